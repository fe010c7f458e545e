// The SPARQL editor with its tabs, and the answer, the plan or an update's outcome below it.

import { note, record, timeout } from "../address.js";
import { sparql } from "../api.js";
import { button, el, fill, setTitle, singleButton } from "../dom.js";
import { isBlank, makeEditor, pointAt, pointingAtErrors, timeLimit } from "../editor.js";
import { panel } from "../panel.js";
import { drawAnswer } from "../sparql/answers.js";
import { drawHistory, remember } from "../sparql/history.js";
import { drawPlan } from "../sparql/plan.js";
import { graphChooser, queryScope } from "../sparql/scope.js";
import { closeTab, drawTabs, newTab, saveTab, tabFor } from "../sparql/tabs.js";
import { isUpdate } from "../sparql/text.js";
import { apply, applyOnce, review } from "../sparql/updates.js";

const STARTER = `SELECT ?type (COUNT(?thing) AS ?things)
WHERE {
  ?thing a ?type .
}
GROUP BY ?type
ORDER BY DESC(?things)
LIMIT 100
`;
const TIMEOUT_MS = 10_000;

export const keep = "latest";

export function show(state, signal) {
  setTitle("SPARQL");
  return [el("h1.unseen", {}, "SPARQL"), panel(() => drawWorkbench(state, signal))];
}

async function drawWorkbench(state, signal) {
  let tab = tabFor(state, history.state?.tab, STARTER);
  /** For each tab, what it shows below the editor: a `node`, and maybe a function to `stop` and one to `discard` it. */
  const outcomes = new Map();
  const [tabs, past, output] = [el("ul.editor-tabs", { "aria-label": "Tabs" }), el("div"), el("div.output")];
  const [editor, graphs] = await Promise.all([
    makeEditor({ text: tab.text, label: "Query", lines: 10, run: () => run(), onchange: edit }, signal),
    graphChooser(chooseGraph, signal),
  ]);
  let isSwitching = false;

  function edit(text) {
    if (!isSwitching) change({ text });
  }

  function change(changes) {
    tab = saveTab({ ...tab, ...changes });
    fill(tabs, drawTabs(tab, { open, close }));
  }

  function open(other) {
    tab = other;
    isSwitching = true;
    editor.ace.session.setValue(tab.text);
    isSwitching = false;
    change({});
    graphs.set(tab.graph);
    const outcome = outcomes.get(tab.id);
    note({ query: outcome && tab.ran, graph: outcome && tab.graph, explain: outcome?.explain }, { tab: tab.id });
    fill(output, outcome?.node);
    editor.ace.focus();
  }

  function close(other) {
    const neighbour = closeTab(other);
    outcomes.get(other.id)?.discard?.();
    open(other.id === tab.id ? (neighbour ?? newTab("")) : tab);
  }

  function chooseGraph(graph) {
    change({ graph });
    if (!outcomes.has(tab.id)) return;
    record({ graph }, { tab: tab.id });
    revisit(outcomes.get(tab.id).explain);
  }

  function display(outcome) {
    outcomes.get(tab.id)?.discard?.();
    outcomes.set(tab.id, outcome);
    fill(output, outcome.node);
  }

  function ask(explain) {
    remember({ text: tab.ran, graph: tab.graph });
    const running = new AbortController();
    const [asked, either] = [{ query: tab.ran, ...queryScope(tab.graph) }, AbortSignal.any([signal, running.signal])];
    const node = panel(() => pointingAtErrors(editor, drawOutcome(asked, explain, either)));
    const stop = () => running.abort();
    display({ node, explain, stop, discard: stop });
  }

  /** `action` is one of the functions that apply or review an update. */
  function update(action, { ran: text, graph } = tab) {
    const again = () => update(apply, { ran: text, graph });
    display(action({ text, graph }, { timeout: timeout(TIMEOUT_MS), again, onerror: (it) => pointAt(editor, it) }));
  }

  /** A link may show an update, but only the reader may run it. */
  function revisit(explain) {
    if (isUpdate(tab.ran)) update(review);
    else ask(explain);
  }

  function run(explain) {
    const { text, graph } = tab;
    const tell = (words) => display({ node: el("p.notice", { role: "status" }, words) });
    if (isBlank(text)) return tell("The editor is empty. Write a query or an update first.");
    if (explain && isUpdate(text)) return tell("Only a query has a plan. Press Run to apply this update.");
    change({ ran: text });
    record({ query: text, graph, explain }, { tab: tab.id });
    if (isUpdate(text)) return update(applyOnce);
    return ask(explain);
  }

  function toggleHistory() {
    const reopen = ({ text, graph }) => {
      toggleHistory();
      open(newTab(text, graph));
    };
    fill(past, !past.hasChildNodes() && drawHistory(reopen));
    historyButton.ariaExpanded = String(past.hasChildNodes());
  }

  const historyButton = el(
    "button.link",
    { type: "button", "aria-expanded": "false", onclick: toggleHistory },
    "History",
  );
  const key = (keys, effect) => [el("kbd", {}, keys), ` ${effect}`];
  const controls = el(
    "div.row.controls",
    {},
    singleButton("Run", run, ".primary"),
    button("Plan", () => run("plan")),
    button("Analyse", () => run("analyze")),
    graphs.node,
    timeLimit(TIMEOUT_MS),
    button("Stop", () => outcomes.get(tab.id).stop?.(), ".stop"),
    el("span.keys.last", {}, key("Ctrl+Enter", "runs, "), key("Ctrl+Space", "completes, "), key("Esc", "leaves")),
  );
  change({});
  graphs.set(tab.graph);
  note({}, { tab: tab.id });
  if (state.query && !isBlank(state.query)) revisit(state.explain);
  return el("div.workbench", {}, el("div.tab-bar", {}, tabs, historyButton), past, editor.node, controls, output);
}

async function drawOutcome(asked, explain, signal) {
  const limit = timeout(TIMEOUT_MS);
  if (!explain) return drawAnswer(asked, limit, signal);
  return drawPlan(await (await sparql({ ...asked, explain, timeout: limit }, signal, {})).json());
}
