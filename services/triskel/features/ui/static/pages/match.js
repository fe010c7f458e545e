// Graph pattern matching: write a pattern, see it drawn, and see which nodes can play each of its roles.

import { record, timeout, withoutBlanks } from "../address.js";
import { inferenceOptions, optional, post, select } from "../api.js";
import { button, chooser, el, fill, setTitle } from "../dom.js";
import { isBlank, makeEditor, pointingAtErrors, timeLimit } from "../editor.js";
import { drawMatches, drawPattern } from "../matches.js";
import { panel } from "../panel.js";
import { PREFIXES, declaration, prefixed, prefixesFor } from "../prefixes.js";
import { readSchema } from "../schema.js";
import { stored } from "../storage.js";
import { lastPart, uri, write } from "../terms.js";

const MEANINGS = {
  simulation:
    "A node plays a role if it has every edge that leaves the role, to a node that plays the role at its end.",
  dual: "As simulation, and the node must also have every edge that enters the role.",
  strong: "As dual, but all of a match must lie close together: within the pattern’s diameter of one node.",
};
const TIMEOUT_MS = 10_000;
const STARTER_MS = 1000;
const STARTER_CLASSES = 8;
const PAGE_NODES = 1000;
/** The editor's `text`, and the pattern that it was edited from, which is the one that last `ran`. */
const draft = stored("localStorage", "pattern", {});

export const keep = "latest";

export function show(state, signal) {
  setTitle("Match");
  return [el("h1", {}, "Match a pattern"), panel(() => drawWorkbench(state, signal))];
}

async function drawWorkbench(state, signal) {
  let ran = state.pattern ?? draft.get().ran;
  let semantics = Object.hasOwn(MEANINGS, state.semantics) ? state.semantics : "dual";
  let running = new AbortController();
  const text = (draft.get().ran === ran ? draft.get().text : null) ?? ran ?? (await starter(signal));
  const onchange = (edited) => draft.set({ text: edited, ran });
  const editor = await makeEditor({ text, label: "Pattern", lines: 11, run, onchange }, signal);
  const [sketch, output, meaning] = [el("div.sketch"), el("div.output"), el("p.meaning")];

  function explain() {
    fill(meaning, MEANINGS[semantics]);
    fill(sketch, el("p.empty", {}, "The pattern is drawn here when you match it."));
  }

  function run() {
    if (isBlank(editor.ace.getValue()))
      return fill(output, el("p.notice", {}, "The editor is empty. Write a pattern first."));
    onchange((ran = editor.ace.getValue()));
    record({ pattern: ran, semantics });
    return match();
  }

  function match() {
    running.abort();
    running = new AbortController();
    const either = AbortSignal.any([signal, running.signal]);
    const asked = { pattern: ran, semantics, timeout: timeout(TIMEOUT_MS), limit: PAGE_NODES };
    const ask = (more) => post(`match?${withoutBlanks(inferenceOptions())}`, { ...asked, ...more }, either);
    explain();
    fill(
      output,
      panel(async () => {
        const reply = await pointingAtErrors(editor, ask({ edges: true }));
        fill(sketch, drawPattern(reply));
        return drawMatches(reply, (offset) => ask({ offset }), either);
      }),
    );
  }

  function chooseSemantics(name) {
    semantics = name;
    if (output.hasChildNodes()) run();
    else explain();
  }

  if (state.pattern) match();
  else explain();
  const choices = Object.keys(MEANINGS).map((name) => [name, name]);
  const controls = el(
    "div.row.controls",
    {},
    button("Match", run, ".primary"),
    el("label", {}, "Meaning", chooser({}, choices, semantics, chooseSemantics)),
    timeLimit(TIMEOUT_MS),
    button("Stop", () => running.abort(), ".stop"),
  );
  return el("div.workbench", {}, el("div.halves.pattern", {}, editor.node, sketch), controls, meaning, output);
}

/** A pattern that has matches in this store: its commonest link between two classes or, failing that, of any kind. */
async function starter(signal) {
  const { links = [] } = await optional(readSchema(STARTER_CLASSES, timeout(STARTER_MS), signal), {});
  const link = links.find(({ from, to }) => from !== to) ?? links[0];
  const used = new Set();
  const name = (iri) => {
    const short = prefixed(iri);
    if (short) used.add(short.split(":")[0]);
    return short ?? write(uri(iri));
  };
  let lines;
  if (link) {
    const [one, other] = [link.from, link.to].map(
      (iri) =>
        `?${
          lastPart(iri)
            .replace(/.*:|\W/g, "")
            .toLowerCase() || "thing"
        }`,
    );
    const target = other === one ? `${other}2` : other;
    lines = [`${one} a ${name(link.from)} ;`, `  ${name(link.property)} ${target} .`, `${target} a ${name(link.to)} .`];
  } else {
    lines = [`?one ${name(await commonestLink(signal))} ?other .`];
  }
  const prologue = prefixesFor().filter(([prefix]) => used.has(prefix));
  const body = ["SELECT * {", ...lines.map((line) => `  ${line}`), "}", ""];
  return [...prologue.map(declaration), "# Variables are roles. Triples between them are edges.", ...body].join("\n");
}

async function commonestLink(signal) {
  const query = `SELECT ?p { ?s ?p ?o FILTER (!isLiteral(?o)) }
    GROUP BY ?p ORDER BY STRSTARTS(STR(?p), "${PREFIXES.rdf}") DESC(COUNT(*)) LIMIT 1`;
  const { rows } = await optional(select({ query, timeout: timeout(STARTER_MS), infer: "false" }, signal), {
    rows: [],
  });
  return rows[0]?.p.value ?? `${PREFIXES.foaf}knows`;
}
