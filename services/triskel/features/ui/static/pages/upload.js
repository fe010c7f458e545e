// Adds files to the store, each in a transaction of its own, or replaces a graph by one.

import { randomId, to, withoutBlanks } from "../address.js";
import { bytes, counted, number } from "../amounts.js";
import { authorization, refusalOf, writing } from "../api.js";
import { confirmed } from "../confirm.js";
import { el, field, fill, form, setTitle } from "../dom.js";
import { announce, failure, warningsIn } from "../panel.js";
import { expanded } from "../prefixes.js";
import { scopeName } from "../sparql/scope.js";
import { stored } from "../storage.js";

const FORMATS = "Turtle, N-Triples, N-Quads, TriG, RDF/XML or JSON-LD, compressed or not";
const MOST_REMEMBERED = 20;
const UNKNOWN = "The file may or may not have been loaded.";
/** For after a reload, the latest uploads: each has an `id`, a `name`, and an `outcome` in words with its `tone`. */
const log = stored("sessionStorage", "uploads", []);
/** It outlives the page, since an upload goes on when the reader leaves. */
const reports = el(
  "ul.uploads",
  { "aria-live": "polite" },
  log.get().map(({ name, tone, outcome }) => el("li", {}, el("strong", {}, name), el(`p.notice.${tone}`, {}, outcome))),
);

export function show(state) {
  setTitle("Upload");
  const [chosen, go] = [el("span.muted"), el("button.primary")];
  // It lies unseen over the whole zone, so that the browser itself takes the files that are dropped.
  const picker = el("input", {
    type: "file",
    multiple: true,
    required: true,
    "aria-label": "Files",
    onchange: describe,
  });
  const replace = el("input", { type: "checkbox", checked: Boolean(state.replace), onchange: describe });

  function describe() {
    const files = [...picker.files];
    fill(chosen, files.map((file) => `${file.name} (${bytes(file.size)})`).join(", ") || FORMATS);
    fill(go, replace.checked ? "Upload and replace" : "Upload");
    const isTooMany = replace.checked && files.length > 1;
    picker.setCustomValidity(isTooMany ? "A graph is replaced by one file, which may be an archive." : "");
  }

  async function submit({ graph: typed, base, skip }) {
    const graph = expanded(typed.trim()) ?? typed.trim();
    const method = replace.checked ? "PUT" : "POST";
    const target = replace.checked ? { "into-graph": graph || "default" } : { graph };
    const question = `Replace ${scopeName(graph || "default")}?`;
    const consequence = `All that it holds now is deleted, and ${picker.files[0].name} takes its place.`;
    if (replace.checked && !(await confirmed({ question, consequence, action: "Replace" }))) return;
    const queue = [...picker.files].map((file) => [file, el("div", {}, el("span.muted", {}, "Waiting"))]);
    reports.prepend(...queue.map(([file, report]) => el("li", {}, el("strong", {}, file.name), report)));
    picker.value = "";
    describe();
    const options = { ...target, base: base.trim(), "skip-invalid": skip && "true" };
    for (const [file, report] of queue) await load(file, method, options, report);
  }

  describe();
  const graph = state.graph === "default" ? "" : state.graph;
  const fields = form(
    ".upload",
    submit,
    el("label.dropzone", {}, picker, el("strong", {}, "Drop files here, or choose them"), chosen),
    field("Graph", { name: "graph", value: graph, placeholder: "An IRI, or empty for the default graph" }),
    field("Base IRI", { name: "base", placeholder: "For the file’s relative IRIs, if it has any" }),
    el("label", {}, replace, "Replace what it holds"),
    el("label", {}, el("input", { type: "checkbox", name: "skip" }), "Skip invalid lines and statements"),
    el("div", {}, go),
  );
  const lead = el("p.lead", {}, "Each file is loaded whole or not at all.");
  return el("div.narrow", {}, el("h1", {}, "Upload"), lead, fields, reports);
}

async function load(file, method, options, report, id = randomId()) {
  const { name } = file;
  const record = (tone, outcome) =>
    log.set([{ id, name, tone, outcome }, ...log.get().filter((it) => it.id !== id)].slice(0, MOST_REMEMBERED));
  function conclude(tone, outcome, content = el(`p.notice.${tone}`, {}, outcome)) {
    record(tone, outcome);
    fill(report, content);
    if (!report.isConnected) announce(tone, `${name}: ${outcome} `, el("a", { href: to("upload") }, "See the uploads"));
  }
  if (!file.size) return conclude("warning", "The file is empty, so nothing was changed.");
  const progress = el("progress", { "aria-label": `Uploading ${name}` });
  fill(report, progress);
  record("warning", `The page was closed before the store answered. ${UNKNOWN}`);
  try {
    const reply = await writing(transmit(file, method, options, progress));
    const [tone, outcome] = [reply.quads ? "success" : "warning", outcomeOf(reply)];
    const explore = reply.quads > 0 && el("a", { href: to("home") }, "Explore");
    const details = warningsIn({ warnings: [...reply.first_skipped, ...reply.warnings] });
    return conclude(tone, outcome, [el(`div.notice.${tone}`, {}, el("p", {}, outcome), explore), details]);
  } catch (error) {
    if (error.leavesDoubt && !/may or may not/.test(error.message)) error.message += ` ${UNKNOWN}`;
    return conclude(
      "error",
      error.message,
      failure(error, () => load(file, method, options, report, id)),
    );
  }
}

function outcomeOf({ quads, skipped, inserted, deleted }) {
  const read = quads ? `Loaded ${counted(quads, "quad")}` : "The file holds no data";
  const changes = inserted !== null && (inserted !== quads || deleted > 0);
  return [
    `${read}${skipped ? `, and skipped ${number(skipped)} invalid` : ""}.`,
    changes ? ` ${number(inserted)} inserted, ${number(deleted)} deleted.` : "",
  ].join("");
}

/** `fetch` cannot tell how much has been sent. */
function transmit(file, method, options, progress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, `store?${withoutBlanks({ ...options, name: file.name })}`);
    for (const [name, value] of Object.entries(authorization())) request.setRequestHeader(name, value);
    // Browsers guess a file's type badly, so its name and content are left to decide.
    request.setRequestHeader("Content-Type", "application/octet-stream");
    request.upload.onprogress = ({ loaded, total }) => (progress.value = loaded / (total || 1));
    request.upload.onload = () => progress.removeAttribute("value");
    request.onloadend = () => {
      if (request.status >= 200 && request.status < 300) resolve(JSON.parse(request.responseText));
      else reject(refusalOf(request.status, request.responseText));
    };
    request.send(file);
  });
}
