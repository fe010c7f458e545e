// Prefixes: the well-known ones, the dataset's own, and those that a query declares.

import { get, optional } from "./api.js";

export const PREFIXES = {
  dcterms: "http://purl.org/dc/terms/",
  foaf: "http://xmlns.com/foaf/0.1/",
  geo: "http://www.w3.org/2003/01/geo/wgs84_pos#",
  owl: "http://www.w3.org/2002/07/owl#",
  rdf: "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
  rdfs: "http://www.w3.org/2000/01/rdf-schema#",
  schema: "http://schema.org/",
  skos: "http://www.w3.org/2004/02/skos/core#",
  xsd: "http://www.w3.org/2001/XMLSchema#",
};
let own = {};

export async function loadPrefixes() {
  ({ prefixes: own } = await optional(get("prefixes", {}), { prefixes: own }));
}

/**
 * Pairs of a prefix and a namespace, best first: those that a query declares, the dataset's, and the well-known.
 * The dataset's empty prefix says least, and so comes after its others.
 */
export function prefixesFor(query = "") {
  const pairs = [...declaredIn(query), ...Object.entries(own).sort(([a], [b]) => !a - !b), ...Object.entries(PREFIXES)];
  const seen = new Set();
  return pairs.filter(([name]) => !seen.has(name) && seen.add(name));
}

/** Of two declarations of one name, the later holds. */
export function declaredIn(query) {
  const declarations = query.matchAll(/<[^\s<>]*>|#.*|\bPREFIX\s*([^\s:]*):\s*<([^>]*)>/gi);
  return new Map([...declarations].filter(([, , iri]) => iri).map(([, name, iri]) => [name, iri]));
}

/** The name of an IRI with the first prefix that fits, or null. */
export function prefixed(iri, prefixes = prefixesFor()) {
  for (const [prefix, start] of prefixes) {
    if (!iri.startsWith(start)) continue;
    const local = iri.slice(start.length);
    if (/^[\p{L}\d_]([\p{L}\d_.-]*[\p{L}\d_-])?$/u.test(local)) return `${prefix}:${local}`;
  }
  return null;
}

/** The IRI that a text stands for, if it is one in full, in brackets or with a known prefix. Otherwise null. */
export function expanded(text) {
  const [, bracketed, prefix, local] = text.match(/^(?:<([^\s<>]+)>|([a-z][\w+.-]*|):([^\s<>]+))$/i) ?? [];
  if (local === undefined) return bracketed ?? null;
  const start = new Map(prefixesFor()).get(prefix);
  return start && !local.startsWith("//") ? start + local : prefix ? text : null;
}

export function declaration([name, iri]) {
  return `PREFIX ${name}: <${iri}>`;
}
