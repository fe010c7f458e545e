// A class diagram that is drawn from the data: the way into a store that one does not know.

import { timeout, to } from "../address.js";
import { number } from "../amounts.js";
import { names } from "../api.js";
import { el, setTitle, table } from "../dom.js";
import { drawGraph } from "../drawing/graph.js";
import { exploring } from "../explore/steps.js";
import { distinctNames } from "../namesakes.js";
import { empty, panel, partialNotice } from "../panel.js";
import { readSchema } from "../schema.js";
import { nameOf, showName, uri, withName } from "../terms.js";

const MOST_CLASSES = 16;
const MOST_ARROWS = 18;
const CROWD = 3;
const MOST_LINKS = 200;
const TIMEOUT_MS = 5000;

export const keep = "all";

export function show(state, signal) {
  setTitle("Classes");
  const lead =
    "The commonest classes and the links between them, as counted in the asserted data. Choose one to explore it.";
  return [el("h1", {}, "Classes"), el("p.lead", {}, lead), panel(() => drawSchema(signal))];
}

async function drawSchema(signal) {
  const { classes, links, unfinished } = await readSchema(MOST_CLASSES, timeout(TIMEOUT_MS), signal);
  const notice = unfinished && partialNotice(unfinished, "There may be more classes and links.");
  if (!classes.length)
    return notice || empty("Nothing has a class", el("a", { href: to("explore") }, "Browse by property"));

  const listed = links.slice(0, MOST_LINKS);
  const known = await names([...classes.map(({ value }) => value.value), ...listed.map((it) => it.property)], signal);
  const term = (iri) => withName(uri(iri), known);
  const amount = (count) => `${unfinished ? "≥ " : ""}${number(count)}`;
  const titles = distinctNames(classes.map(({ value }) => [value.value, nameOf(value)]));
  const nodes = classes.map(({ value: { value: id }, count, within }) => ({
    id,
    name: titles.get(id),
    notes: [[amount(count), ...within.slice(-1).map((iri) => `all ${titles.get(iri)}`)].join(" · ")],
    href: exploring({ class: id }),
  }));
  const arrows = [...Map.groupBy(listed, ({ from, to }) => `${from} ${to}`).values()].map((group) => {
    const [first, ...others] = group.map(({ property }) => nameOf(term(property)));
    return {
      ...group[0],
      name: first.replace(/^\w+:/, "") + (others.length ? ` +${others.length}` : ""),
      title: [first, ...others].join(", "),
    };
  });
  const drawn = clearest(arrows);
  const row = ({ from, property, to, count }) => {
    const link = (iri, ...steps) => el("a", { href: exploring(...steps), title: iri }, showName(term(iri)));
    const linked = link(property, { class: from }, { property, where: [{ class: to }] });
    return [link(from, { class: from }), linked, link(to, { class: to }), amount(count)];
  };
  const caption =
    drawn.length < arrows.length && `${drawn.length} of ${arrows.length} arrows. The table has the others.`;
  const { joined, apart } = Object.groupBy(nodes, ({ id }) =>
    drawn.some(({ from, to }) => from === id || to === id) ? "joined" : "apart",
  );
  const diagram = joined && drawGraph(joined, drawn, { label: "Class diagram", spacing: 205, nameEdges: true });
  const card = ({ href, name, notes }) =>
    el("li", {}, el("a.card", { href }, el("bdi", {}, name), el("span.muted.small", {}, notes)));
  return [
    notice,
    diagram && el("figure.diagram", {}, diagram, caption && el("figcaption", {}, caption)),
    apart && [diagram && el("h2", {}, "Other classes"), el("ul.kinds", {}, apart.map(card))],
    listed.length > 0 && [el("h2", {}, "Links"), table(["From", "Property", "To", "Triples"], listed.map(row), [3])],
  ];
}

/** The commonest arrow that joins each class to another, and then the commonest at classes that have few. */
function clearest(arrows) {
  const joined = new Set();
  const drawn = arrows.filter(({ from, to }) => from !== to && joined.size < joined.add(from).add(to).size);
  const isCrowded = (iri) => drawn.filter(({ from, to }) => from === iri || to === iri).length >= CROWD;
  for (const arrow of arrows) {
    if (!drawn.includes(arrow) && !(isCrowded(arrow.from) && isCrowded(arrow.to))) drawn.push(arrow);
  }
  return drawn.slice(0, MOST_ARROWS);
}
