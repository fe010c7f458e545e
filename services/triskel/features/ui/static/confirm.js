// Asks before something is destroyed.

import { button, el, form } from "./dom.js";

/** Resolves to whether the reader agrees. With a `password`, that text has to be typed first. */
export function confirmed({ question, consequence, action, password }) {
  const agree = el("button.danger", { disabled: Boolean(password) }, action);
  const oninput = ({ target }) => (agree.disabled = target.value !== password);
  const dialog = el(
    "dialog",
    { "aria-label": question },
    form(
      "",
      () => dialog.close("agreed"),
      el("h2", {}, question),
      el("p", {}, consequence),
      password && el("label.field", {}, `Type “${password}” to confirm`, el("input", { oninput, autocomplete: "off" })),
      el(
        "div.row",
        {},
        button("Cancel", () => dialog.close(), ".last"),
        agree,
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  addEventListener("hashchange", () => dialog.close(), { once: true });
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "agreed");
    }),
  );
}
