// The graphs that a query reads and an update changes, which are the same: "" for all, "default", or one graph's IRI.

import { get, optional } from "../api.js";
import { chooser, el, fill } from "../dom.js";
import { prefixed } from "../prefixes.js";

const MOST_GRAPHS = 200;

export function queryScope(graph) {
  if (graph === "default") return { "union-default-graph": "false" };
  return graph ? { "default-graph-uri": graph, "named-graph-uri": graph } : {};
}

export function updateScope(graph) {
  if (graph === "default") return { "union-default-graph": "false" };
  if (!graph) return { "delete-from": "all" };
  return { "with-graph-uri": graph, "using-graph-uri": graph, "using-named-graph-uri": graph };
}

export function describeUpdateScope(graph) {
  if (!graph) return "A triple with no GRAPH is deleted from every graph, and inserted into the default graph.";
  return `A triple with no GRAPH is deleted from, or inserted into, ${scopeName(graph)}.`;
}

export function scopeName(graph) {
  if (!graph) return "all graphs";
  return graph === "default" ? "the default graph" : (prefixed(graph) ?? graph);
}

/** The result has the `node` to show, and a function to `set` the graph. The list follows the store's writes. */
export async function graphChooser(choose, signal) {
  const node = el("label");
  let [named, chosen] = [[], ""];
  function set(graph) {
    chosen = graph;
    const options = ["", "default", ...named].map((it) => [it, scopeName(it)]);
    fill(
      node,
      "In",
      chooser({ "aria-label": "In graph" }, options, chosen, (it) => choose((chosen = it))),
    );
  }
  async function load() {
    const { graphs } = await optional(get("graphs", { limit: MOST_GRAPHS }), { graphs: [] });
    named = graphs.map(({ iri }) => iri).filter((iri) => !iri.startsWith("_:"));
    set(chosen);
  }
  document.addEventListener("written", load, { signal });
  await load();
  return { node, set };
}
