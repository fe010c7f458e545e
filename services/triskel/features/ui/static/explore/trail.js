// The steps taken so far, as chips: each can be removed, and each property can be given the focus.

import { el } from "../dom.js";
import { nameOf, showName, uri, withName } from "../terms.js";
import { isLink } from "./steps.js";

const SIGNS = { "<=": "≤", ">=": "≥", "!=": "≠", "<": "<", ">": ">" };

/** `names` are those of the steps' IRIs, once they are known. */
export function drawTrail(exploration, names = new Map()) {
  const named = (term) => showName(withName(term, names));

  function wording(step) {
    if (step.text) return `“${step.text}”`;
    if (step.class) return [step.exclude && "not ", named(uri(step.class))];
    if (isLink(step)) return [step.exclude && "no ", named(linkOf(step)), !step.property && " of"];
    const values = [step.value].flat().map((value) => (value?.type ? named(value) : number(value)));
    return [SIGNS[step.op] && `${SIGNS[step.op]} `, values.map((value, place) => [place > 0 && " or ", value])];
  }

  function focuser(text, path) {
    const isFocus = path.join() === exploration.focus.join();
    const title = isFocus ? "These are the things shown" : "Show these";
    return el("a.focuser", { href: exploration.focusing(path), title, "aria-current": isFocus && "true" }, text);
  }

  function chip(step, path, removable = true) {
    const text = wording(step);
    const inner = (step.where ?? []).map((it, place, all) =>
      chip(it, [...path, place], all.length > 1 || isFollowed(path)),
    );
    const content = isLink(step) && !step.exclude ? focuser(text, path) : el("span", {}, text);
    const remove = removable && remover(content.textContent, exploration.removing(path));
    return el("li.chip", {}, content, inner.length > 0 && el("ul", {}, inner), remove);
  }

  function isFollowed(path) {
    return path.every((place, depth) => exploration.focus[depth] === place);
  }

  const words = `“${exploration.words}”`;
  const root = exploration.words
    ? el("li.chip", {}, focuser(words, []), remover(words, exploration.withoutWords()))
    : el("li.chip", {}, focuser("Everything", []));
  return el(
    "ul.trail",
    { "aria-label": "Steps" },
    root,
    exploration.steps.map((step, place) => chip(step, [place])),
  );
}

function linkOf(step) {
  return uri(step.property ?? step["property-of"]);
}

export function linkName(step, names) {
  const name = nameOf(withName(linkOf(step), names));
  return step.property ? name : `${name} of`;
}

function number(value) {
  return Number.isInteger(value) && Math.abs(value) > 9999 ? value.toLocaleString("en") : String(value);
}

function remover(text, href) {
  return el("a.remove", { href, "aria-label": `Remove ${text}`, title: "Remove" }, "×");
}
