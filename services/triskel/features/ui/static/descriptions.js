// A line about each entity in a list, which tells apart those of the same name.

import { readingOptions } from "./address.js";
import { optional, select } from "./api.js";
import { PREFIXES } from "./prefixes.js";
import { uri, write } from "./terms.js";

export const DESCRIBING = [
  `${PREFIXES.schema}description`,
  "https://schema.org/description",
  `${PREFIXES.skos}definition`,
  `${PREFIXES.dcterms}description`,
  `${PREFIXES.rdfs}comment`,
];
const TIMEOUT_MS = 500;

/** A map from IRI to text, in the best language that there is. */
export async function descriptions(terms, signal) {
  const things = terms.filter((term) => term.type === "uri").map(write);
  if (!things.length) return new Map();
  const query = `SELECT ?thing ?text {
    VALUES ?thing { ${things.join(" ")} } VALUES ?property { ${DESCRIBING.map((iri) => write(uri(iri))).join(" ")} }
    ?thing ?property ?text FILTER isLiteral(?text) }`;
  const { rows } = await optional(select({ query, timeout: TIMEOUT_MS }, signal), { rows: [] });
  // Of two entries for one key, a Map keeps the later.
  rows.sort((one, other) => foreignness(other.text) - foreignness(one.text));
  return new Map(rows.map((row) => [row.thing.value, row.text.value]));
}

/** 0 for the reader's first language, and more for each later one. */
export function foreignness(literal) {
  const base = (tag) => tag.toLowerCase().split("-")[0];
  const wanted = [...(readingOptions().lang?.split(",") ?? []), ...navigator.languages, "en", ""].map(base);
  const place = wanted.indexOf(base(literal["xml:lang"] ?? ""));
  return place < 0 ? wanted.length : place;
}
