// What /match found: the pattern as a drawing, each role's matches, and the matched subgraph.

import { to } from "./address.js";
import { bytes, counted, duration, number } from "./amounts.js";
import { names } from "./api.js";
import { chooser, el, fill } from "./dom.js";
import { drawGraph } from "./drawing/graph.js";
import { distinctNames } from "./namesakes.js";
import { empty, growing, panel } from "./panel.js";
import { abridged, identifier, nameOf, parse, showTerm, uri, withName } from "./terms.js";

const FIRST_MATCHES = 8;
const FURTHER_MATCHES = 50;
const MOST_DRAWN_NODES = 40;

export function drawPattern({ pattern }) {
  const nodes = pattern.nodes.map(({ variable, conditions }, role) => ({
    id: variable,
    name: asVariable(variable),
    hue: hueOf(role),
    notes: conditions.map((text) => abridged(text).replace(`${asVariable(variable)} rdf:type `, "a ")),
  }));
  const edges = pattern.edges.map(([from, predicate, to]) => ({ from, to, name: nameOf(uri(predicate)) }));
  return drawGraph(nodes, edges, { label: "The pattern", spacing: 140, radius: 13, nameEdges: true });
}

/** `askFrom(offset)` runs the match again, for the nodes that `reply` does not hold. */
export function drawMatches(reply, askFrom, signal) {
  const { stats, counts, pattern } = reply;
  const visits = Object.values(stats.visits).reduce((sum, amount) => sum + amount, 0);
  const cost = [
    duration(stats.makespan_ms),
    counted(stats.rounds, "round"),
    counted(visits, "shard visit"),
    `${bytes(stats.shipped_bytes)} shipped`,
  ];
  const summary = el("p.muted.summary", { role: "status" }, cost.join(" · "));
  if (!reply.matched) return [summary, empty("No match", "Some role can be played by nothing, so none is.")];

  function drawRole({ variable }, role) {
    if (!Object.hasOwn(counts, variable)) return null;
    async function fetchPage(offset) {
      const size = offset ? FURTHER_MATCHES : FIRST_MATCHES;
      const known = reply.matches[variable];
      const nodes = offset < known.length ? known.slice(offset) : (await askFrom(offset)).matches[variable];
      const terms = await labelled(nodes.slice(0, size), signal);
      const more = terms.length > 0 && offset + terms.length < counts[variable];
      return { items: terms.map((term) => el("li", {}, showTerm(term))), more };
    }
    const heading = el(
      "h2",
      {},
      asVariable(variable),
      el("span.count", {}, counted(counts[variable], "match", "matches")),
    );
    return el(
      "section.card",
      { "--hue": hueOf(role) },
      heading,
      panel(async () => growing("ul", await fetchPage(0), fetchPage)),
    );
  }
  return [
    summary,
    el("div.roles", {}, pattern.nodes.map(drawRole)),
    reply.edges.length > 0 && subgraphSection(reply, signal),
  ];
}

function subgraphSection(reply, signal) {
  const drawing = el("div");
  const choices = [reply, ...(reply.subgraphs ?? [])];
  const show = (choice) =>
    fill(
      drawing,
      panel(() => drawSubgraph(choices[choice], reply.pattern, signal)),
    );
  const name = (choice) =>
    choice ? `Subgraph ${number(choice)} of ${number(reply.subgraph_count)}` : "All subgraphs together";
  const options = choices.map((_, choice) => [String(choice), name(choice)]);
  const list = choices.length > 1 && chooser({ "aria-label": "Subgraph" }, options, "0", show);
  show(0);
  return el("section", {}, el("div.row.heading", {}, el("h2", {}, "The matched subgraph"), list), drawing);
}

async function drawSubgraph({ matches, edges, edge_count: all = edges.length }, pattern, signal) {
  const ids = neighbourhood(edges);
  const drawn = edges.filter(([from, , to]) => ids.includes(from) && ids.includes(to));
  const terms = await labelled(ids, signal);
  const titles = distinctNames(terms.map((term, place) => [ids[place], nameOf(term)]));
  const nodes = terms.map((term, place) => ({
    id: ids[place],
    name: term.type === "literal" ? nameOf(term) : titles.get(ids[place]),
    hue: hueOf(roleOf(ids[place], matches, drawn, pattern)),
    href: term.type !== "literal" && to("entity", { iri: identifier(term) }),
  }));
  const links = drawn.map(([from, predicate, to]) => ({ from, to, name: nameOf(uri(predicate)) }));
  const amount = drawn.length < all ? `${number(drawn.length)} of its ${counted(all, "edge")}` : counted(all, "edge");
  const graph = drawGraph(nodes, links, { label: "The matched subgraph", spacing: 96, radius: 7 });
  return el(
    "figure",
    {},
    graph,
    el("figcaption", {}, `${amount}. A node has the colour of the first role that it plays.`),
  );
}

/** As many nodes as can be drawn, taken breadth first so that they hang together. */
function neighbourhood(edges) {
  const chosen = new Set();
  for (const [start] of edges) {
    if (chosen.has(start) || chosen.size >= MOST_DRAWN_NODES - 1) continue;
    const piece = new Set([start]);
    for (const node of piece) {
      if (chosen.add(node).size === MOST_DRAWN_NODES) break;
      for (const [from, , to] of edges) if (from === node || to === node) piece.add(from).add(to);
    }
  }
  return [...chosen];
}

/** The lists of matches are one page long, and only of selected variables. Otherwise an edge tells a node's role. */
function roleOf(id, matches, edges, pattern) {
  const variables = pattern.nodes.map((node) => node.variable);
  const listed = variables.findIndex((variable) => Object.hasOwn(matches, variable) && matches[variable].includes(id));
  if (listed >= 0) return listed;
  const [from, predicate] = edges.find((edge) => edge[0] === id || edge[2] === id);
  return variables.indexOf(pattern.edges.find((edge) => edge[1] === predicate)?.[from === id ? 0 : 2]);
}

async function labelled(nodes, signal) {
  const terms = nodes.map((node) => (node.startsWith('"') ? parse(node) : uri(node)));
  const known = await names(
    terms.filter((term) => term.type === "uri").map((term) => term.value),
    signal,
  );
  return terms.map((term) => withName(term, known));
}

/** By the golden angle, which keeps any number of roles apart. */
function hueOf(role) {
  return (185 + 137.5 * role) % 360;
}

function asVariable(name) {
  return name.startsWith("_:") ? name : `?${name}`;
}
