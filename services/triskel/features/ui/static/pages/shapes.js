// SHACL: write shapes or choose stored ones, see what violates them, and store or enforce them.

import { note, record, timeout, withoutBlanks } from "../address.js";
import { facets, get, optional, send, writing } from "../api.js";
import { button, el, field, fill, form, setTitle, table, unseen } from "../dom.js";
import { isBlank, makeEditor, pointingAtErrors, timeLimit } from "../editor.js";
import { managedList, rowAction, rowActions } from "../managing.js";
import { panel, warningsIn } from "../panel.js";
import { PREFIXES } from "../prefixes.js";
import { ownClasses } from "../schema.js";
import { graphChooser, scopeName } from "../sparql/scope.js";
import { stored } from "../storage.js";
import { write } from "../terms.js";
import { drawReport } from "../violations.js";

const TIMEOUT_MS = 60_000;
const STARTER_MS = 1000;
/** The editor's text. */
const draft = stored("localStorage", "shapes", null);

export const keep = "latest";

export function show(state, signal) {
  setTitle("Validate");
  return [el("h1", {}, "Validate with SHACL"), panel(() => drawWorkbench(state, signal))];
}

async function drawWorkbench(state, signal) {
  /** Stored shapes may have several graphs, which stay until the reader chooses another. */
  let graphs = [];
  let running = new AbortController();
  const text = draft.get() ?? (await starter(signal));
  const [editor, chooser] = await Promise.all([
    makeEditor({ text, label: "Shapes", lines: 10, run, onchange: draft.set }, signal),
    graphChooser((graph) => (graphs = graph ? [graph] : []), signal),
  ]);
  const output = el("div.output");
  const list = managedList(drawStored);
  const route = (name) => `shapes/${encodeURIComponent(name)}`;

  function validate(parameters, body) {
    running.abort();
    running = new AbortController();
    const either = AbortSignal.any([signal, running.signal]);
    const report = () => drawReport({ ...parameters, timeout: timeout(TIMEOUT_MS) }, body, either);
    fill(output, panel(body ? () => pointingAtErrors(editor, report()) : report));
  }

  function run() {
    note({ shapes: "" });
    if (!isBlank(editor.ace.getValue())) return validate({ graph: graphs }, editor.ace.getValue());
    return fill(output, el("p.notice", {}, "The editor is empty. Write some shapes, or open a file."));
  }

  function runStored(shapes) {
    record({ shapes });
    validate({ shapes });
    output.scrollIntoView({ block: "nearest" });
  }

  /** Ctrl+Z brings back what was there. */
  function put(content) {
    editor.ace.setValue(content, -1);
    editor.node.scrollIntoView({ block: "nearest" });
  }

  async function edit({ name, enforce, graphs: own }) {
    put(await (await send(`${route(name)}?format=ttl`, { signal })).text());
    chooser.set((graphs = own).join(" and "));
    saver.elements.name.value = name;
    saver.elements.enforce.checked = enforce;
    return `The editor has the shapes ${name}.`;
  }

  async function store({ name, enforce }) {
    const { shapes } = await optional(get("shapes", {}, signal), { shapes: [] });
    const replacing = {
      question: `Replace the shapes ${name}?`,
      consequence: "The editor’s take their place.",
      action: "Replace",
    };
    async function action() {
      const address = `${route(name)}?${withoutBlanks({ enforce: enforce && "true", graph: graphs })}`;
      const sending = writing(send(address, { method: "PUT", body: editor.ace.getValue() }));
      const reply = await (await pointingAtErrors(editor, sending)).json();
      const effect = enforce ? " From now on, a write that adds a violation is refused." : "";
      return [el("p", {}, `Stored the shapes ${name}.${effect}`), warningsIn(reply)];
    }
    list.change(action, shapes.some((it) => it.name === name) && replacing);
  }

  function remove({ name, enforce }) {
    const action = () => writing(send(route(name), { method: "DELETE" })).then(() => `Deleted the shapes ${name}.`);
    const consequence = enforce ? "Writes are then no longer checked against them." : "This cannot be undone.";
    list.change(action, { question: `Delete the shapes ${name}?`, consequence, action: "Delete" });
  }

  async function drawStored() {
    const { shapes } = await get("shapes", {}, signal);
    const row = (it) => [
      it.name,
      it.graphs.map(scopeName).join(", ") || scopeName(""),
      it.enforce ? el("span.state.good", {}, "on every write") : "on demand",
      rowActions(
        rowAction("Validate", `with ${it.name}`, () => runStored(it.name)),
        rowAction("Edit", it.name, () => list.change(() => edit(it))),
        rowAction("Delete", it.name, () => remove(it), ".danger"),
      ),
    ];
    if (!shapes.length) return el("p.muted", {}, "No shapes are stored.");
    return el("div.records", {}, table(["Shapes", "For", "Checked", unseen("Actions")], shapes.map(row)));
  }

  async function open({ target }) {
    if (target.files[0]) put(await target.files[0].text());
    target.value = "";
  }

  const picker = el("input", { type: "file", hidden: true, onchange: open });
  const controls = el(
    "div.row.controls",
    {},
    button("Validate", run, ".primary"),
    button("Open a file", () => picker.click()),
    picker,
    chooser.node,
    timeLimit(TIMEOUT_MS),
    button("Stop", () => running.abort(), ".stop"),
  );
  const saver = form(
    ".fields",
    store,
    field("Store the editor’s shapes as", { name: "name", required: true }),
    el("label", {}, el("input", { type: "checkbox", name: "enforce" }), "Enforce them on every write"),
    el("button", {}, "Store"),
  );
  if (state.shapes) validate({ shapes: state.shapes });
  const kept = el("section.managed", {}, el("h2", {}, "Stored shapes"), list.nodes, saver);
  return el("div.workbench", {}, editor.node, controls, output, kept);
}

/** A shape for the commonest class. */
async function starter(signal) {
  const { rows } = await optional(
    facets([{ view: "classes" }], signal, { timeout: timeout(STARTER_MS), infer: false }),
    {
      rows: [],
    },
  );
  const [first] = ownClasses(rows);
  return `PREFIX sh: <http://www.w3.org/ns/shacl#>
PREFIX rdfs: <${PREFIXES.rdfs}>
PREFIX skos: <${PREFIXES.skos}>

[] sh:targetClass ${first ? write(first.value) : "skos:Concept"} ;
  sh:property [
    sh:path [ sh:alternativePath (rdfs:label skos:prefLabel) ] ;
    sh:minCount 1 ;
    sh:message "It has no label."
  ] .
`;
}
