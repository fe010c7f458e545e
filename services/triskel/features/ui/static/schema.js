// The shape of the asserted data: its commonest classes, and the properties that lead from one to another.

import { facets, select } from "./api.js";
import { PREFIXES } from "./prefixes.js";
import { write } from "./terms.js";

const VOCABULARIES = [PREFIXES.rdf, PREFIXES.rdfs, PREFIXES.owl];
/** Inferred types would repeat each link for every superclass. */
const PLAIN = { inference: undefined, "same-as": undefined };
const MOSTLY = 0.8;

/** Of the rows of the `classes` view, those of the data's own classes, unless there are only those of RDF and OWL. */
export function ownClasses(rows) {
  const own = rows.filter(({ value }) => !VOCABULARIES.some((start) => value.value.startsWith(start)));
  return own.length ? own : rows;
}

/**
 * Gives `classes`, as rows of the `classes` view; `links`, commonest first, each with `from`, `property`, `to` and
 * `count`; and the first `unfinished` reply, if any. A class's `within` lists the classes that have all its members.
 */
export async function readSchema(most, timeout, signal) {
  const counted = await facets([{ view: "classes", limit: 3 * most }], signal, { infer: false, timeout, ...PLAIN });
  const classes = ownClasses(counted.rows).slice(0, most);
  const values = `{ ${classes.map(({ value }) => write(value)).join(" ")} }`;
  const count = (keys, pattern) => {
    const query = `SELECT ${keys} (COUNT(*) AS ?count) { VALUES ?from ${values} VALUES ?to ${values} ${pattern} }
      GROUP BY ${keys} ORDER BY DESC(?count) ${keys}`;
    return select({ query, timeout, infer: "false", ...PLAIN }, signal);
  };
  const [shared, linked] = await Promise.all([
    count("?from ?to", "?thing a ?from, ?to FILTER (?from != ?to)"),
    count("?from ?property ?to", "?thing a ?from ; ?property ?other . ?other a ?to"),
  ]);
  const [overlaps, links] = [shared, linked].map(({ rows }) =>
    rows.map(({ from, property, to, count }) => ({
      from: from.value,
      property: property?.value,
      to: to.value,
      count: Number(count.value),
    })),
  );
  const places = new Map(classes.map(({ value }, place) => [value.value, place]));
  const broader = (iri, share) =>
    overlaps
      .filter(({ from, to }) => counted.complete && from === iri && places.get(to) < places.get(from))
      .filter(({ count }) => count >= share * classes[places.get(iri)].count)
      .map(({ to }) => to);
  const mostlyWithin = new Map([...places.keys()].map((iri) => [iri, broader(iri, MOSTLY)]));
  return {
    classes: classes.map((row) => ({ ...row, within: broader(row.value.value, 1) })),
    links: links.filter((link) => !isAccountedFor(link, links, mostlyWithin)),
    unfinished: [counted, shared, linked].find((reply) => !reply.complete),
  };
}

/** Whether the classes that lie mostly within one end of a link have most of its triples, and so say it better. */
function isAccountedFor(link, links, within) {
  return [
    ["from", "to"],
    ["to", "from"],
  ].some(([end, otherEnd]) => {
    const narrower = links.filter(
      (it) =>
        it.property === link.property && it[otherEnd] === link[otherEnd] && within.get(it[end]).includes(link[end]),
    );
    return narrower.reduce((sum, { count }) => sum + count, 0) >= MOSTLY * link.count;
  });
}
