// Lists, makes, changes and drops datasets.

import { DATASET, ROOT, datasetPath } from "../address.js";
import { get, send, sendJson, writing } from "../api.js";
import { drawDatasetSwitcher } from "../datasets.js";
import { button, el, field, fill, form, table, unseen } from "../dom.js";
import { managedList, rowAction, rowActions } from "../managing.js";

const PROFILES = ["none", "rdfs", "owl-rl"];
const NAME = {
  pattern: String.raw`[a-z0-9][a-z0-9_\-]{0,62}`,
  title: "Lower-case letters, digits, - and _, starting with a letter or a digit",
};

export function drawDatasets(signal) {
  const editor = el("div");
  const list = managedList(drawList);
  const route = (name) => `${ROOT}admin/datasets/${name}`;

  /** `known` is the dataset to change, or nothing to make one. */
  function edit(known) {
    function submit({ name, reasoning, union }) {
      list.change(async () => {
        const headers = known ? {} : { "If-None-Match": "*" };
        await writing(sendJson("PUT", route(name), { reasoning, union_default_graph: Boolean(union) }, { headers }));
        drawDatasetSwitcher();
        edit();
        return [
          el("p", {}, `${known ? "Changed" : "Made"} the dataset ${name}.`),
          el("a", { href: datasetPath(name) }, "Open it"),
        ];
      });
    }
    const profiles = PROFILES.map((it) => el("option", { selected: it === known?.reasoning }, it));
    const union = el("input", { type: "checkbox", name: "union", checked: known?.union_default_graph });
    const fields = form(
      ".fields",
      submit,
      field("Dataset name", { ...NAME, name: "name", required: true, value: known?.name, readonly: Boolean(known) }),
      el("label.field", {}, "Reasoning", el("select", { name: "reasoning" }, profiles)),
      el("label", {}, union, "Union default graph"),
      el("button", {}, known ? "Save" : "Make the dataset"),
      known && button("Cancel", () => edit()),
    );
    fill(editor, fields);
    if (known) fields.elements.reasoning.focus();
  }

  function drop(name) {
    async function action() {
      await send(route(name), { method: "DELETE" });
      if (name === DATASET) location.assign(`${ROOT}#/admin`);
      else drawDatasetSwitcher();
      return `Dropped the dataset ${name}.`;
    }
    const consequence = "All its data, rules and shapes are deleted. This cannot be undone.";
    list.change(action, { question: `Drop the dataset ${name}?`, consequence, action: "Drop", password: name });
  }

  async function drawList() {
    const { datasets } = await get(`${ROOT}admin/datasets`, {}, signal);
    const row = (it) => [
      [it.name, it.name === DATASET && [" ", el("span.tag", {}, "this one")]],
      it.reasoning,
      // Reasoning turns the union on.
      it.union_default_graph || it.reasoning !== "none" ? "all graphs" : "the default graph",
      rowActions(
        it.name !== DATASET && el("a", { href: datasetPath(it.name), "aria-label": `Open ${it.name}` }, "Open"),
        it.name !== "default" && [
          rowAction("Change", it.name, () => edit(it)),
          rowAction("Drop", it.name, () => drop(it.name), ".danger"),
        ],
      ),
    ];
    if (!editor.hasChildNodes()) edit();
    return el(
      "div.records",
      {},
      table(["Dataset", "Reasoning", "A query reads", unseen("Actions")], datasets.map(row)),
    );
  }
  return [list.nodes, editor];
}
