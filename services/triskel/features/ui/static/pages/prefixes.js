// The dataset's prefixes, which tables and the editor use, and which queries need not declare.

import { get, send, sendJson, writing } from "../api.js";
import { el, field, form, setTitle, table, unseen } from "../dom.js";
import { managedList, rowAction, rowActions } from "../managing.js";
import { empty } from "../panel.js";

export function show(state, signal) {
  setTitle("Prefixes");
  const list = managedList(drawList);
  // With its colon, the empty prefix has an address too.
  const route = (name) => `prefixes/${encodeURIComponent(name)}:`;

  function set(fields) {
    const [name, namespace] = [fields.name.trim().replace(/:$/, ""), fields.namespace.trim()];
    list.change(async () => {
      const reply = await (await writing(sendJson("PUT", route(name), { namespace }))).json();
      editor.reset();
      return `${name}: now stands for ${reply.namespace}`;
    });
  }

  function remove(name, namespace) {
    list.change(async () => {
      await writing(send(route(name), { method: "DELETE" }));
      return `Removed ${name}:, which stood for ${namespace}`;
    });
  }

  function edit(name, namespace) {
    editor.elements.name.value = name;
    editor.elements.namespace.value = namespace;
    editor.elements.namespace.focus();
  }

  async function drawList() {
    const pairs = Object.entries((await get("prefixes", {}, signal)).prefixes).sort(([a], [b]) => a.localeCompare(b));
    if (!pairs.length) return empty("There are no prefixes yet", "Those of the files that you upload are kept here.");
    const row = ([name, namespace]) => [
      el("code", {}, `${name}:`),
      namespace,
      rowActions(
        rowAction("Edit", `${name}:`, () => edit(name, namespace)),
        rowAction("Remove", `${name}:`, () => remove(name, namespace), ".danger"),
      ),
    ];
    return el("div.records", {}, table(["Prefix", "Namespace", unseen("Actions")], pairs.map(row)));
  }

  const editor = form(
    ".fields",
    set,
    field("Prefix", { name: "name", placeholder: "ex", size: 10 }),
    field("Namespace", { name: "namespace", required: true, placeholder: "http://example.org/", size: 40 }),
    el("button.primary", {}, "Set"),
  );
  const lead = "Tables and the editor shorten IRIs with these, and a query may use them without declaring them.";
  return [el("h1", {}, "Prefixes"), el("p.lead", {}, lead), editor, list.nodes];
}
