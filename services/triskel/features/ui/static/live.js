// A panel that is drawn again every few seconds, without moving the reader's scroll position, focus or selection.

import { el, fill } from "./dom.js";
import { panel } from "./panel.js";

const REFRESH_MS = 3000;

/** Elements are reused with their listeners, so one whose listener depends on the data needs a `data-key`. */
export function live(draw, signal) {
  const [trouble, content] = [el("div", { role: "status" }), el("div")];
  async function refresh() {
    try {
      if (!document.hidden && content.isConnected) patch(content, el("div", {}, await draw()));
      fill(trouble);
    } catch (error) {
      fill(trouble, el("p.notice.warning", {}, `This is out of date. ${error.message}`));
    }
    if (!signal.aborted) setTimeout(refresh, REFRESH_MS);
  }
  setTimeout(refresh, REFRESH_MS);
  return panel(async () => [trouble, fill(content, await draw())]);
}

/** Changes `old` as little as it takes to look like `fresh`. */
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.dataset?.key !== fresh.dataset?.key) return old.replaceWith(fresh);
  if (old instanceof Text) return old.data === fresh.data || old.replaceData(0, old.length, fresh.data);
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    // The content policy forbids setting a style as an attribute.
    if (name === "style") old.style.cssText = value;
    else if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const [before, after] = [[...old.childNodes], [...fresh.childNodes]];
  after.forEach((child, place) => (before[place] ? patch(before[place], child) : old.append(child)));
  before.slice(after.length).forEach((child) => child.remove());
}
