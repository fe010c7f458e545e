// A part of a page that waits for the store, and its states: loading, empty, partial and failed.

import { go, here } from "./address.js";
import { duration } from "./amounts.js";
import { Refusal, hasToken, useToken } from "./api.js";
import { button, el, fill, form } from "./dom.js";

const MORE_TIME = 4;

/** `draw` fetches and returns the content. If it fails, the reader can have it tried again. */
export function panel(draw, tag = "div", waiting = el("div.loading", { role: "status", "aria-label": "Loading" })) {
  const node = el(tag);
  async function load() {
    node.setAttribute("aria-busy", "true");
    fill(node, waiting);
    try {
      fill(node, await draw());
    } catch (error) {
      if (error.name === "AbortError") fill(node, el("p.muted", {}, "Stopped."));
      else fill(node, failure(error, load));
    }
    node.removeAttribute("aria-busy");
  }
  load();
  return node;
}

export function failure(error, retry) {
  if (!(error instanceof Refusal)) console.error(error);
  const needsToken = error.status === 401 || error.status === 403;
  const mayPass = !error.status || error.status >= 500 || error.status === 429;
  const remedy = needsToken ? tokenForm(retry) : mayPass && button("Try again", retry);
  return el("div.notice.error", { role: "alert" }, el("p", {}, error.message), remedy);
}

function tokenForm(retry) {
  const submit = ({ token }) => changeToken(token.trim(), retry);
  const field = { type: "password", name: "token", required: true, pattern: "[ -~]+", placeholder: "Access token" };
  return form(
    ".row",
    submit,
    el("input", { ...field, "aria-label": "Access token" }),
    el("button", {}, "Use this token"),
    hasToken() && forgetToken(retry),
  );
}

export function forgetToken(retry) {
  return button("Forget the token", () => changeToken("", retry), ".link");
}

function changeToken(token, retry) {
  useToken(token);
  retry?.();
  document.dispatchEvent(new Event("authorized"));
}

/** A notice above whatever page is shown, until it is dismissed. `tone` is "error", "warning" or "success". */
export function announce(tone, ...content) {
  const dismiss = button("Dismiss", () => notice.remove(), ".link");
  const notice = el(`div.notice.${tone}`, { role: "alert" }, el("p", {}, content), dismiss);
  document.querySelector("#notices").append(notice);
}

export function warningsIn({ warnings = [] }) {
  return warnings.map((warning) => el("p.notice.warning", {}, warning));
}

export function empty(headline, ...advice) {
  return el("div.empty", {}, el("p.headline", {}, headline), advice.length > 0 && el("p", {}, advice));
}

/** Nothing for a complete reply. `meaning` says what the answer is good for. */
export function partialNotice({ complete, partial, timeout }, meaning) {
  if (complete) return null;
  const share = partial?.covered >= 0.01 ? `, about ${Math.floor(100 * partial.covered)}% of the way through` : "";
  const isDown = partial?.reason === "unavailable";
  const cause = isDown ? "Part of the store is out of reach" : `Time ran out after ${duration(timeout)}${share}`;
  meaning ??= partial?.rows_certain ? "There may be more." : "The complete answer may list others.";
  const text = el("p", {}, el("strong", {}, "Partial answer. "), el("span.cause", {}, `${cause}. ${meaning}`));
  return el("div.notice.warning.partial", { role: "status" }, text, !isDown && moreTime(timeout));
}

function moreTime(timeout) {
  const longer = Math.max(timeout * MORE_TIME, 1000);
  return button(`Allow ${duration(longer)}`, () => go(here({ timeout: longer })));
}

/**
 * A list that grows by a button. `fetchPage(offset)` gives `items`, whether there are `more`, and maybe a `notice`.
 * The focus moves to the first new item, since the button that had it is gone.
 */
export function growing(tag, first, fetchPage) {
  const [list, end] = [el(tag), el("div")];
  function add({ items, more, notice }) {
    list.append(...items);
    fill(end, notice, more && button("Show more", () => fill(end, panel(next)), ".link"));
  }
  async function next() {
    const page = await fetchPage(list.children.length);
    add(page);
    page.items[0]?.querySelector("a, summary")?.focus();
  }
  add(first);
  return [list, end];
}
