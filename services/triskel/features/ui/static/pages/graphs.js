// The graphs of the dataset with their sizes, and ways to query, download, replace and delete each.

import { here, note, offsetIn, to, withoutBlanks } from "../address.js";
import { counted, number } from "../amounts.js";
import { get, send, writing } from "../api.js";
import { bar, button, chooser, el, finder, setTitle, table, unseen } from "../dom.js";
import { download } from "../download.js";
import { managedList, rowAction, rowActions } from "../managing.js";
import { empty } from "../panel.js";
import { scopeName } from "../sparql/scope.js";
import { lastPart } from "../terms.js";

const PAGE_ROWS = 100;
const FORMATS = { ttl: "Turtle", nt: "N-Triples", jsonld: "JSON-LD", rdf: "RDF/XML" };
/** The nearest format that can name graphs. */
const WITH_GRAPHS = { ttl: "trig", nt: "nq", jsonld: "jsonld", rdf: "trig" };
const SAMPLE = "SELECT * { ?s ?p ?o } LIMIT 100";

export function show(state, signal) {
  setTitle("Graphs");
  let [contains, offset, format] = [state.contains ?? "", offsetIn(state), "ttl"];
  const progress = el("div");
  const list = managedList(drawList);

  function save(name, parameters) {
    const file = { route: "store", parameters: withoutBlanks(parameters), name: `${name}.${parameters.format}` };
    progress.prepend(download(file, signal));
  }

  function remove(graph, triples) {
    const name = scopeName(graph);
    async function action() {
      const reply = await writing(send(`store?${withoutBlanks({ graph })}`, { method: "DELETE" }));
      const deleted = reply.headers.get("X-Triskel-Deleted");
      return `Deleted ${deleted === null ? "the triples" : counted(Number(deleted), "triple")} of ${name}.`;
    }
    const consequence = `It has ${counted(triples, "triple")}. This cannot be undone.`;
    list.change(action, { question: `Delete ${name}?`, consequence, action: "Delete" });
  }

  function drawActions(graph, triples) {
    if (graph.startsWith("_:")) return el("span.muted", {}, "A request cannot name a blank node");
    const name = scopeName(graph);
    const link = (text, href) => el("a", { href, "aria-label": `${text} ${name}` }, text);
    return rowActions(
      link("Query", to("sparql", { query: SAMPLE, graph })),
      rowAction("Download", name, () => save(lastPart(graph).replace(/[^\p{L}\d_-]+/gu, "-"), { graph, format })),
      link("Replace", to("upload", { graph, replace: true })),
      rowAction("Delete", name, () => remove(graph, triples), ".danger"),
    );
  }

  async function drawList() {
    const reply = await get("graphs", { contains, offset, limit: PAGE_ROWS }, signal);
    const hasDefault = reply.default > 0 && !contains && !offset;
    const graphs = [...(hasDefault ? [{ iri: "default", triples: reply.default }] : []), ...reply.graphs];
    if (!graphs.length) {
      if (offset)
        return empty(
          "This page is past the last graph",
          el("a", { href: here({ offset: 0 }) }, "Go to the first page"),
        );
      if (contains) return empty("No graph has this in its IRI");
      return empty("There is no data yet", el("a.button.primary", { href: to("upload") }, "Upload some"));
    }
    const most = Math.max(...graphs.map(({ triples }) => triples));
    const row = ({ iri, triples }) => [
      iri === "default" ? el("em", {}, "The default graph") : iri,
      el("span.measure", {}, number(triples), bar(triples, most)),
      drawActions(iri, triples),
    ];
    const turn = (text, start) => el("a.button", { href: here({ offset: start }) }, text);
    const pager = [
      offset > 0 && turn("← Previous", Math.max(0, offset - PAGE_ROWS)),
      offset + PAGE_ROWS < reply.total && turn("Next →", offset + PAGE_ROWS),
      el("span.muted", {}, counted(reply.total, "named graph")),
    ];
    return [
      el("div.records", {}, table(["Graph", "Triples", unseen("Actions")], graphs.map(row))),
      el("div.row.pager", {}, pager),
    ];
  }

  function find(text) {
    [contains, offset] = [text, 0];
    if (progress.isConnected) note({ contains, offset });
    list.refresh();
  }

  const controls = el(
    "div.row.controls",
    {},
    finder("Find a graph", find, contains),
    el(
      "label.last",
      {},
      "Format",
      chooser({}, Object.entries(FORMATS), format, (it) => (format = it)),
    ),
    button("Download everything", () => save("dataset", { format: WITH_GRAPHS[format] })),
  );
  return [el("h1", {}, "Graphs"), controls, progress, list.nodes];
}
