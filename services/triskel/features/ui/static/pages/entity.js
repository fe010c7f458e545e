// One entity: its facts, what links to it, its other IRIs, and why the inferred facts hold.

import { go, readingOptions, to } from "../address.js";
import { number } from "../amounts.js";
import { entity, facets, get, optional } from "../api.js";
import { DESCRIBING, foreignness } from "../descriptions.js";
import { button, el, setTitle } from "../dom.js";
import { bare, exploring } from "../explore/steps.js";
import { drawMap, placesIn } from "../map.js";
import { empty, growing, panel } from "../panel.js";
import { PREFIXES } from "../prefixes.js";
import { drawProof } from "../proof.js";
import { RDF_TYPE, identifier, isEntity, lastPart, nameOf, showAddress, showTerm, uri, write } from "../terms.js";
import { WKT_LITERAL } from "../wkt.js";

const FIRST_VALUES = 10;
const FURTHER_VALUES = 100;
const SHORT_TEXT = 30;

export const keep = "all";

export function show({ iri }, signal) {
  setTitle("Entity");
  return iri ? panel(() => drawEntity(iri, signal), "article.entity") : empty("This address names no entity");
}

async function drawEntity(iri, signal) {
  const [reply, { synonyms }] = await Promise.all([
    entity({ iri, limit: FIRST_VALUES }, signal),
    optional(get("synonyms", { iri, "label-lang": readingOptions().lang }, signal), { synonyms: [] }),
  ]);
  const { entity: subject, facts, incoming } = reply;
  const valuesOf = (...properties) =>
    facts.filter((it) => properties.includes(it.property.value)).flatMap((it) => it.values.map(({ value }) => value));
  const [description] = valuesOf(...DESCRIBING)
    .filter((it) => it.type === "literal")
    .sort((a, b) => foreignness(a) - foreignness(b));
  const isKnown = facts.length + incoming.length > 0;
  setTitle(nameOf(subject));

  const header = el(
    "header",
    {},
    el("h1", {}, el("bdi", {}, nameOf(subject))),
    description && el("p.lead", { dir: "auto", lang: description["xml:lang"] }, description.value),
    el("p.address", {}, showAddress(iri)),
  );
  const side = [
    isKnown && panel(() => drawWhereabouts(subject, facts, signal), "div", null),
    synonyms.length > 0 && el("section", {}, el("h2", {}, "Same as"), el("ul.synonyms", {}, synonyms.map(synonym))),
    isKnown &&
      subject.type === "uri" &&
      button("Open as SPARQL", () => go(to("sparql", { query: `DESCRIBE ${write(subject)}` })), ".link"),
  ];
  const order = (group) => [RDF_TYPE === group.property.value ? 0 : 1, nameOf(group.property)].join();
  const section = (heading, groups, direction) => {
    const rows = groups
      .toSorted((a, b) => order(a).localeCompare(order(b)))
      .map((it) => drawGroup(subject, it, direction, signal));
    return rows.length > 0 && el("section", {}, el("h2", {}, heading), el("dl.facts", {}, rows));
  };
  const body = [
    section("Facts", facts, "out"),
    section("Linked from", incoming, "in"),
    !isKnown && empty("The store knows nothing about this"),
  ];
  return [header, el("div", {}, body), el("div.side", {}, side)];
}

/** A map, if the entity has coordinates or a shape, or leads to some as the `geo` view follows it. */
async function drawWhereabouts(subject, facts, signal) {
  const coordinate = (name) =>
    parseFloat(facts.find((it) => it.property.value === PREFIXES.geo + name)?.values[0].value.value);
  const shapes = facts.flatMap((it) => it.values).filter(({ value }) => value.datatype === WKT_LITERAL);
  const own = [
    { lat: coordinate("lat"), long: coordinate("long") },
    ...shapes.map(({ value }) => ({ wkt: value.value })),
  ];
  const asked = subject.type === "uri" && facets([{ value: bare(subject) }, { view: "geo" }], signal);
  const { rows = [] } = await optional(asked, {});
  const linked = rows.filter((row) => !row.wkt || !own.some(({ wkt }) => wkt === row.wkt));
  const places = placesIn([...own, ...linked].map((row) => ({ ...row, value: subject })));
  return places.length > 0 && drawMap(places, signal, { closest: 4 });
}

function synonym({ iri, label }) {
  return el("li", {}, showTerm(uri(iri), iri), label && el("bdi.muted", {}, label));
}

/** One property, with a growing list of its values. */
function drawGroup(subject, group, direction, signal) {
  const { property, count } = group;
  const page = ({ values, count: all }, offset) => ({
    items: values.map((it) =>
      drawValue(it, direction === "in" ? [it.value, property, subject] : [subject, property, it.value], signal),
    ),
    more: values.length > 0 && offset + values.length < all,
  });
  async function fetchPage(offset) {
    const asked = { iri: identifier(subject), property: property.value, direction, offset, limit: FURTHER_VALUES };
    const reply = await entity(asked, signal);
    const [found = { values: [] }] = direction === "in" ? reply.incoming : reply.facts;
    return page(found, offset);
  }
  const isCompact =
    count > 3 && group.values.every(({ value, inferred }) => !inferred && nameOf(value).length < SHORT_TEXT);
  const link = { [direction === "in" ? "property" : "property-of"]: property.value, where: [{ value: bare(subject) }] };
  const step = direction === "in" && property.value === RDF_TYPE ? { class: subject.value } : link;
  const canExplore = subject.type === "uri" && group.values.slice(0, 1).every(({ value }) => isEntity(value));
  const all = canExplore
    ? el("a", { href: exploring(step) }, `Explore all ${number(count)}`)
    : `${number(count)} values`;
  return el(
    "div",
    {},
    el("dt", {}, showTerm(property), count > FIRST_VALUES && el("small", {}, all)),
    el("dd", {}, growing(isCompact ? "ul.inline" : "ul", page(group, 0), fetchPage)),
  );
}

/** The last part of an IRI says little by itself if it is from another site, as a catalogue's number is. */
function nameIn([subject, property, object], value) {
  if (value.type === "triple") return nameOf(value);
  const [host, other] = [value, value === object ? subject : object].map(
    (it) => it.value.match(/^https?:\/\/(?:www\.)?([^/#]+)/)?.[1],
  );
  const isBare = value.type === "uri" && !value.label && value.short === lastPart(value.value);
  return isBare && host && host !== other && host !== value.short && property.value !== RDF_TYPE
    ? `${host} › ${value.short}`
    : nameOf(value);
}

function drawValue({ value, graphs, inferred, reifiers = [] }, triple, signal) {
  const named = graphs.filter(Boolean);
  const item = el(
    "li",
    { title: named.length > 0 && `In ${named.join(", ")}` },
    showTerm(value, nameIn(triple, value)),
    reifiers.flatMap((it) => [" ", el("span.tag", {}, showTerm(it, it.label ?? "annotation"))]),
  );
  if (!inferred) return item;
  let proof;
  const why = button(
    "why?",
    () => {
      if (proof) proof.hidden = !proof.hidden;
      else item.append((proof = panel(() => drawProof(triple, signal))));
      why.ariaExpanded = String(!proof.hidden);
    },
    ".tag.inferred",
  );
  Object.assign(why, { ariaExpanded: "false", title: "This fact is inferred" });
  item.append(" ", why);
  return item;
}
