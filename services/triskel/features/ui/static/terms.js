// RDF terms, in the form of SPARQL's JSON results: reading, writing and showing them.

import { to } from "./address.js";
import { button, el, fill } from "./dom.js";
import { PREFIXES, prefixed } from "./prefixes.js";

export const RDF_TYPE = `${PREFIXES.rdf}type`;

const WELL_KNOWN = Object.entries(PREFIXES);
const LONGEST_TEXT = 400;
const ESCAPED = { t: "\t", b: "\b", n: "\n", r: "\r", f: "\f" };
const NUMERIC = /#(\w*[iI]nteger|decimal|double|float|(unsigned)?(int|long|short|byte))$/i;

export function uri(value) {
  return value.startsWith("_:") ? { type: "bnode", value: value.slice(2) } : { type: "uri", value };
}

/** What /entity calls it. */
export function identifier(term) {
  return term.type === "bnode" ? `_:${term.value}` : term.value;
}

/** From N-Triples, or from the bare numbers and booleans that TSV also has. */
export function parse(text) {
  if (text.startsWith("<<( ")) {
    const [subject, predicate, object] = text
      .match(/^<<\( ([^ ]+) ([^ ]+) (.*) \)>>$/s)
      .slice(1)
      .map(parse);
    return { type: "triple", value: { subject, predicate, object } };
  }
  if (text.startsWith("<")) return uri(unescaped(text.slice(1, -1)));
  if (text.startsWith("_:")) return uri(text);
  if (!text.startsWith('"')) {
    const kind = /^[tf]/.test(text)
      ? "boolean"
      : /e/i.test(text)
        ? "double"
        : text.includes(".")
          ? "decimal"
          : "integer";
    return { type: "literal", value: text, datatype: PREFIXES.xsd + kind };
  }
  const end = text.lastIndexOf('"');
  const [literal, suffix] = [{ type: "literal", value: unescaped(text.slice(1, end)) }, text.slice(end + 1)];
  if (suffix.startsWith("@")) {
    const [language, direction] = suffix.slice(1).split("--");
    return { ...literal, "xml:lang": language, ...(direction && { "its:dir": direction }) };
  }
  return suffix ? { ...literal, datatype: suffix.slice(3, -1) } : literal;
}

function partsOf({ value: { subject, predicate, object } }) {
  return [subject, predicate, object];
}

/** The language, with the base direction if there is one. */
function languageOf(term) {
  return term["its:dir"] ? `${term["xml:lang"]}--${term["its:dir"]}` : term["xml:lang"];
}

function unescaped(text) {
  return text.replace(/\\(u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)/g, (_, code) =>
    code.length > 1 ? String.fromCodePoint(parseInt(code.slice(1), 16)) : (ESCAPED[code] ?? code),
  );
}

/** As N-Triples and SPARQL take it. No text can break out of its quotes or brackets. */
export function write(term) {
  if (term.type === "triple") return `<<( ${partsOf(term).map(write).join(" ")} )>>`;
  if (term.type === "bnode") return identifier(term);
  if (term.type === "uri") return `<${term.value.replace(/[\0- <>"{}|^`\\]/g, encodeURIComponent)}>`;
  const suffix = term["xml:lang"] ? `@${languageOf(term)}` : term.datatype ? `^^${write(uri(term.datatype))}` : "";
  return JSON.stringify(term.value) + suffix;
}

export function nameOf(term) {
  if (term.type === "triple") return `« ${partsOf(term).map(nameOf).join(" ")} »`;
  if (term.datatype === `${PREFIXES.xsd}gYear`) return term.value.replace(/^(-?)0+(?=\d)/, "$1");
  if (term.type === "literal") return isWhole(term) && term.value.length > 4 ? grouped(term) : term.value;
  if (term.type === "bnode") return term.label ?? term.short ?? "(unnamed)";
  return term.label ?? term.short ?? prefixed(term.value, WELL_KNOWN) ?? lastPart(term.value);
}

export function lastPart(iri) {
  return iri.match(/([^/#]+)[/#]?$/)?.[1] ?? iri;
}

/** A term's name as text, which gets a qualifier if another term on the page has the same. */
export function showName(term) {
  return el("bdi", { "data-iri": isEntity(term) && identifier(term) }, nameOf(term));
}

/** A piece of SPARQL, with short names for IRIs, and numbers without their datatypes. */
export function abridged(text) {
  return text
    .replace(/<([a-z][^<>\s]*)>/g, (_, iri) => nameOf(uri(iri)))
    .replace(/"([-+.\d]+)"\^\^xsd:(integer|decimal)/g, "$1");
}

export function isEntity(term) {
  return term.type === "uri" || term.type === "bnode";
}

export function isNumber(term) {
  return Boolean(term?.datatype?.startsWith(PREFIXES.xsd)) && NUMERIC.test(term.datatype);
}

function isWhole(term) {
  return isNumber(term) && /^-?[1-9]\d*$/.test(term.value);
}

function grouped(term) {
  return BigInt(term.value).toLocaleString("en");
}

/** An entity leads to its page in this interface, whatever its scheme. */
export function showTerm(term, text = nameOf(term)) {
  if (term.type === "triple") return showTriple(term, showTerm);
  if (term.type !== "literal") {
    const iri = identifier(term);
    return el("a", { href: to("entity", { iri }), title: iri, dir: "auto", "data-iri": iri }, text);
  }
  const datatype = term.datatype && nameOf(uri(term.datatype));
  const isPlain = !datatype || isNumber(term) || /^xsd:(string|boolean|date|dateTime)$/.test(datatype);
  const tag = languageOf(term) ?? (isPlain ? null : datatype);
  const attributes = { lang: term["xml:lang"], dir: term["its:dir"], title: datatype };
  const content = el("bdi", attributes, text || el("span.muted", {}, "(empty)"));
  return el(
    "span.literal",
    {},
    content,
    text.length > LONGEST_TEXT && cutShort(content),
    tag && [" ", el("span.tag", {}, tag)],
  );
}

function showTriple(term, show) {
  const parts = partsOf(term).flatMap((part) => [show(part), " "]);
  return el("span.triple", { title: "A triple term, which does not assert its triple" }, "« ", parts, "»");
}

/** Leaves the start of a long text, and returns the button that brings back the rest. */
function cutShort(node) {
  const whole = node.textContent;
  fill(node, `${whole.slice(0, LONGEST_TEXT * 0.75).replace(/\s\S{0,20}$|[\ud800-\udbff]$/u, "")}… `);
  return button("more", ({ target }) => fill(node, whole) && target.remove(), ".link");
}

/** A term as the store has it, for those who write queries. */
export function showExact(term, prefixes) {
  if (term.type === "triple") return showTriple(term, (part) => showExact(part, prefixes));
  if (term.type === "literal") return showTerm(term, term.value);
  return showTerm(term, (term.type === "uri" && prefixed(term.value, prefixes)) || identifier(term));
}

/** The only links out of the interface: an IRI of any other scheme stays text. */
export function showAddress(iri) {
  return /^https?:\/\//i.test(iri) ? el("a.outward", { href: iri, rel: "noopener noreferrer" }, iri) : iri;
}

/** `names` is a map from IRIs, as the function of that name gives it. */
export function withName(term, names) {
  return term.type === "uri" ? { ...term, ...names.get(term.value) } : term;
}

/** An excerpt is escaped text with <b> marks. It is taken apart here, and never given to the HTML parser. */
export function showExcerpt(excerpt) {
  const characters = { amp: "&", lt: "<", gt: ">", quot: '"', "#39": "'" };
  return excerpt.split(/<\/?b>/).map((piece, place) => {
    const text = piece.replace(/&(amp|lt|gt|quot|#39);/g, (_, name) => characters[name]);
    return place % 2 ? el("mark", {}, text) : text;
  });
}
