// The SPARQL editor: Ace, set up for a strict content policy, with our completions.

import { note, timeout } from "./address.js";
import { duration } from "./amounts.js";
import { Refusal } from "./api.js";
import { completer } from "./completion.js";
import { el } from "./dom.js";
import { library } from "./libraries.js";

const TIMEOUTS_MS = [1000, 10_000, 60_000, 300_000];

/**
 * `run` is called on Ctrl+Enter, and `onchange` with the text after each edit.
 * The result has the `node` to show, and Ace's own object as `ace`.
 */
export async function makeEditor({ text, label, lines, run, onchange }, signal) {
  await Promise.all([library("ace/ace.js"), library("ace/css/ace.css")]);
  ace.config.set("useStrictCSP", true);
  ace.config.set("basePath", "ui/ace");
  await Promise.all([library("ace/mode-sparql.js"), library("ace/ext-language_tools.js")]);
  signal.throwIfAborted();

  const node = el("div.editor");
  const editor = ace.edit(node, {
    value: text,
    mode: sparqlMode(),
    theme: { cssClass: "themed" },
    minLines: lines,
    maxLines: 28,
    tabSize: 2,
    wrap: true,
    showPrintMargin: false,
    showFoldWidgets: false,
    highlightActiveLine: false,
    highlightGutterLine: false,
    useWorker: false,
    textInputAriaLabel: label,
    enableKeyboardAccessibility: true,
    enableMobileMenu: false,
    enableBasicAutocompletion: true,
    enableLiveAutocompletion: true,
    liveAutocompletionThreshold: 2,
  });
  editor.completers = [completer(signal)];
  completeOnlyWhenAsked(ace.require("ace/autocomplete").Autocomplete.for(editor));
  editor.renderer.setScrollMargin(10, 10);
  editor.renderer.setPadding(10);
  editor.commands.addCommand({
    name: "run",
    bindKey: { win: "Ctrl-Enter", mac: "Command-Enter|Ctrl-Enter" },
    exec: run,
  });
  editor.on("change", () => onchange(editor.getValue()));
  signal.addEventListener("abort", () => editor.destroy());
  return { node, ace: editor };
}

/** With no offer chosen beforehand, Enter after a finished word makes a new line. Tab takes the best one. */
function completeOnlyWhenAsked(completion) {
  completion.autoSelect = false;
  completion.keyboardHandler.bindKey("Tab", () => {
    if (completion.popup.getRow() < 0) completion.goTo("down");
    completion.insertMatch();
  });
}

/** Ace's own rules take the # in an IRI for the start of a comment. */
function sparqlMode() {
  const { Mode } = ace.require("ace/mode/sparql");
  const { SPARQLHighlightRules } = ace.require("ace/mode/sparql_highlight_rules");
  const rules = new SPARQLHighlightRules();
  rules.getRules().start.unshift({ token: "url", regex: /<[^\s<>"{}]*>/ });
  return Object.assign(new Mode(), { $highlightRules: rules });
}

/** The field that sets the URL's `timeout`. */
export function timeLimit(otherwise) {
  const chosen = timeout(otherwise);
  const limits = [...new Set([...TIMEOUTS_MS, chosen])].sort((a, b) => a - b);
  const options = limits.map((value) => el("option", { value, selected: value === chosen }, duration(value)));
  return el(
    "label",
    {},
    "Time limit",
    el("select", { onchange: (event) => note({ timeout: event.target.value }) }, options),
  );
}

export function isBlank(text) {
  return !text.replace(/^\s*#.*/gm, "").trim();
}

/** Passes the reply on. If the store names a place in the text instead, the cursor goes there. */
export async function pointingAtErrors(editor, reply) {
  try {
    return await reply;
  } catch (error) {
    pointAt(editor, error);
    throw error;
  }
}

export function pointAt(editor, error) {
  const place = error instanceof Refusal && error.message.match(/line (\d+), column (\d+)/);
  if (place && editor.node.isConnected) editor.ace.gotoLine(Number(place[1]), place[2] - 1);
}
