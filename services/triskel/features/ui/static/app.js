// Shows the page that the URL names. A page's module is loaded when it is first needed.

import { current, enter, entry, to } from "./address.js";
import { el, fill, setTitle } from "./dom.js";
import { PAGES, drawFrame } from "./frame.js";
import { watchNamesakes } from "./namesakes.js";
import { dropUnknownContext } from "./options.js";
import { empty, failure } from "./panel.js";
import { loadPrefixes } from "./prefixes.js";

const MOST_KEPT = 12;
const main = document.querySelector("main");
/** The pages that the back button finds as they were left, by their entries in the browser's history. */
const kept = new Map();
let prefixesLoaded = loadPrefixes();
let shown;

/**
 * A page exports `show(state, signal)`, which returns its content. The signal fires when that is thrown away.
 * It may export `keep`: "all" of its views are kept for the back button, or only the "latest", if that is idle.
 */
async function render() {
  leave();
  enter();
  const view = (shown = kept.get(entry) ?? { page: current().page, visit: new AbortController() });
  if (!kept.delete(entry)) await draw(view);
  if (view !== shown) return;
  const isChoosingOptions = drawFrame();
  fill(main, view.nodes);
  if (view.title) document.title = view.title;
  for (const [box, left, top] of view.boxes ?? []) box.scrollTo(left, top);
  if (isChoosingOptions) return;
  scrollTo(0, view.top ?? 0);
  (view.focus ?? main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
}

async function draw(view) {
  const { page, visit } = view;
  try {
    const loading = PAGES.includes(page) ? import(`./pages/${page}.js`) : { show: missingPage };
    const [{ show, keep }] = await Promise.all([loading, prefixesLoaded, dropUnknownContext()]);
    if (visit.signal.aborted) return;
    if (keep === "latest") discard((other) => other.page === page);
    Object.assign(view, { nodes: show(current().state, visit.signal), keep });
  } catch (error) {
    view.nodes = failure(error, () => location.reload());
  }
}

function leave() {
  if (!shown) return;
  const isKept = shown.keep === "all" || (shown.keep === "latest" && !main.querySelector("[aria-busy]"));
  if (!isKept) return shown.visit.abort();
  kept.set(entry, {
    ...shown,
    title: document.title,
    top: scrollY,
    boxes: [...main.querySelectorAll(".scrolling, .drawing")].map((box) => [box, box.scrollLeft, box.scrollTop]),
    focus: main.contains(document.activeElement) ? document.activeElement : null,
  });
  discard((_, age) => age >= MOST_KEPT);
}

function discard(isUnwanted = () => true) {
  for (const [age, [key, view]] of [...kept].reverse().entries()) {
    if (!isUnwanted(view, age)) continue;
    view.visit.abort();
    kept.delete(key);
  }
}

function missingPage() {
  setTitle("Not found");
  return [el("h1", {}, "Not found"), empty("There is no such page", el("a", { href: to("home") }, "Go to the start"))];
}

function focusSearchOnSlash(event) {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.closest("input, textarea, select")) return;
  event.preventDefault();
  document.querySelector("[role=combobox]").select();
}

/** What was kept is out of date, and a load may have brought prefixes. */
function forgetWhatWasRead() {
  discard();
  prefixesLoaded = loadPrefixes();
}

/** The other panels of the page were refused for want of the same token. An editor or a form keeps what it holds. */
function readAgain() {
  forgetWhatWasRead();
  if (shown.keep !== "all" && shown.page !== "admin") return;
  shown.keep = undefined;
  render();
}

history.scrollRestoration = "manual";
watchNamesakes(main);
watchNamesakes(document.querySelector("#search"));
document.querySelector("#skip").addEventListener("click", () => main.focus());
document.addEventListener("keydown", focusSearchOnSlash);
document.addEventListener("written", forgetWhatWasRead);
document.addEventListener("authorized", readAgain);
addEventListener("hashchange", render);
render();
