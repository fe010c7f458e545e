// What the pages that manage a list of things have in common.

import { confirmed } from "./confirm.js";
import { el, fill } from "./dom.js";
import { panel } from "./panel.js";

/**
 * A list that `draw` fetches, below the outcome of the last change to it. The result has both as `nodes`, and:
 * `refresh()`, which draws the list again; and `change(action, confirmation)`, which asks first if it is given what to
 * ask, shows the sentence or the content that `action` resolves to, and refreshes.
 */
export function managedList(draw) {
  const [outcome, list] = [el("div"), el("div")];
  const refresh = () => fill(list, panel(draw));
  async function change(action, confirmation) {
    if (confirmation && !(await confirmed(confirmation))) return;
    const act = async () => {
      const content = await action();
      refresh();
      return el("div.notice.success", { role: "status" }, typeof content === "string" ? el("p", {}, content) : content);
    };
    fill(outcome, panel(act)).scrollIntoView({ block: "nearest" });
  }
  refresh();
  return { nodes: [outcome, list], refresh, change };
}

/** A button in a row of a table. Its label names the row's `subject`, for those who do not see the row. */
export function rowAction(text, subject, onclick, classes = "") {
  return el(`button.link${classes}`, { type: "button", "aria-label": `${text} ${subject}`, onclick }, text);
}

export function rowActions(...actions) {
  return el("span.row-actions", {}, actions);
}
