// The options that apply to every page: the language of labels, inference at query time, and the token.

import { current, go, here, note } from "./address.js";
import { get, hasToken, optional } from "./api.js";
import { chooser, el, fill } from "./dom.js";
import { announce, forgetToken } from "./panel.js";

const LANGUAGES = "ar de el en es fr hi it ja ko nl pl pt ru sv tr uk zh".split(" ");
/** The names of the inference contexts, once the store has told them. */
let contexts;

export function drawOptions() {
  const { lang = "", inference = "", "same-as": sameAs } = current().state;
  const choice = (name, options, value) => chooser({ name }, options, value, (it) => go(here({ [name]: it })));
  const languages = LANGUAGES.map((code) => [code, new Intl.DisplayNames([code], { type: "language" }).of(code)]);
  const schemas = (contexts ?? []).map((name) => [name, name]);
  const onchange = ({ target }) => go(here({ "same-as": target.checked }));
  const box = document.querySelector("#options");
  const focused = box.contains(document.activeElement) && document.activeElement.name;
  fill(
    box,
    el("label", {}, "Labels in", choice("lang", [["", "my browser’s language"], ...languages], lang)),
    (inference || schemas.length > 0) &&
      el("label", {}, "Inference context", choice("inference", [["", "none"], ...schemas], inference)),
    el(
      "label",
      {},
      el("input", { type: "checkbox", name: "same-as", checked: Boolean(sameAs), onchange }),
      "Merge owl:sameAs",
    ),
    hasToken() && forgetToken(),
  );
  if (focused) box.querySelector(`[name=${focused}]`)?.focus({ preventScroll: true });
}

/** Reads the names of the contexts if need be. A name in the URL that is none of them would fail every request. */
export async function dropUnknownContext() {
  const { inference } = current().state;
  if (contexts && (!inference || contexts.includes(inference))) return;
  ({ contexts } = await optional(get("contexts", {}), {}));
  if (!contexts || !inference || contexts.includes(inference) || current().state.inference !== inference) return;
  note({ inference: "" });
  announce("warning", `There is no inference context “${inference}”, so the page is shown without it.`);
}
