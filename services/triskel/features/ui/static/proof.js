// Why an inferred fact holds: the tree that /why gives, down to asserted facts.

import { get, inferenceOptions, names } from "./api.js";
import { el } from "./dom.js";
import { PREFIXES } from "./prefixes.js";
import { parse, showName, showTerm, withName, write } from "./terms.js";

const OPEN_DEPTH = 4;
const { owl, rdf, rdfs } = PREFIXES;
const VERBS = {
  [`${rdf}type`]: "has the type",
  [`${rdfs}subClassOf`]: "is a subclass of",
  [`${rdfs}subPropertyOf`]: "is a subproperty of",
  [`${rdfs}domain`]: "has the domain",
  [`${rdfs}range`]: "has the range",
  [`${owl}sameAs`]: "is the same as",
  [`${owl}inverseOf`]: "is the inverse of",
  [`${owl}equivalentClass`]: "is equivalent to",
  [`${owl}equivalentProperty`]: "is equivalent to",
};

export async function drawProof([s, p, o], signal) {
  const proof = await get("why", { s: write(s), p: write(p), o: write(o), ...inferenceOptions() }, signal);
  const iris = termsOf(proof).flatMap((term) => (term.type === "uri" ? [term.value] : []));
  const known = await names(iris, signal);

  function draw(step, depth) {
    const [subject, predicate, object] = step.triple.map((text) => withName(parse(text), known));
    const verb = el("span.muted", { title: predicate.value }, VERBS[predicate.value] ?? showName(predicate));
    const isAsserted = step.rule === "asserted";
    const line = [
      [showTerm(subject), " ", verb, " ", showTerm(object), " "],
      isAsserted
        ? el("span.tag", {}, "asserted")
        : el(
            "p.reason",
            {},
            step.explanation,
            " ",
            el("span.tag.inferred", {}, step.rule),
            step.repeated && " As above.",
          ),
    ];
    if (!step.premises.length) return el("li", {}, line);
    const premises = el(
      "ul",
      {},
      step.premises.map((premise) => draw(premise, depth + 1)),
    );
    if (depth < OPEN_DEPTH) return el("li", {}, line, premises);
    return el("li", {}, line, el("details", {}, el("summary.muted", {}, "Its premises"), premises));
  }
  return el("ul.tree.proof", { "aria-label": "Proof" }, draw(proof, 0));
}

function termsOf(step) {
  return [...step.triple.map(parse), ...step.premises.flatMap(termsOf)];
}
