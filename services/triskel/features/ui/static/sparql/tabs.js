// The editor's tabs. Each has an `id`, its `text`, the text that it last `ran`, and a `graph`. Every edit is saved.

import { randomId } from "../address.js";
import { button, el } from "../dom.js";
import { stored } from "../storage.js";
import { recall, remember } from "./history.js";
import { gist } from "./text.js";

const MOST_TABS = 12;
const tabs = stored("localStorage", "tabs", []);
const active = stored("localStorage", "active-tab", null);

export function newTab(text, graph = "") {
  const all = tabs.get();
  if (all.length >= MOST_TABS) closeTab(all.find((it) => it.text === it.ran) ?? all[0]);
  return saveTab({ id: randomId(), text, ran: text, graph });
}

/** Also makes it the one that the page opens with. Other windows may have saved other tabs meanwhile. */
export function saveTab(tab) {
  const all = tabs.get();
  const place = all.findIndex(({ id }) => id === tab.id);
  tabs.set(place < 0 ? [...all, tab] : all.with(place, tab));
  active.set(tab.id);
  return tab;
}

/** Its text goes to the history, so that nothing is lost. Returns a neighbour, if there is one. */
export function closeTab({ id, text, graph }) {
  const all = tabs.get();
  const place = all.findIndex((it) => it.id === id);
  if (text.trim() && !recall({ text, graph })) remember({ text, graph, state: "closed" });
  tabs.set(all.filter((it) => it.id !== id));
  return all[place + 1] ?? all[place - 1];
}

/** The tab for an address, which never replaces text that has not been run. `originId` is the tab that it came from. */
export function tabFor({ query, graph = "" }, originId, starter) {
  const all = tabs.get();
  const [origin, latest] = [originId, active.get()].map((id) => all.find((it) => it.id === id));
  if (query === undefined) return saveTab(origin ?? latest ?? all[0] ?? newTab(starter));
  const known = [origin, latest].find((it) => it?.ran === query) ?? all.find((it) => it.text === query);
  if (known) return saveTab({ ...known, ran: query, graph });
  if (origin && origin.text === origin.ran) return saveTab({ ...origin, text: query, ran: query, graph });
  return newTab(query, graph);
}

export function drawTabs(shown, { open, close }) {
  const all = tabs.get();
  const item = (tab) => {
    const name = gist(tab.text);
    const choice = el("button", { type: "button", title: name, onclick: () => open(tab) }, name.slice(0, 40));
    const closer = { type: "button", "aria-label": `Close ${name.slice(0, 40)}`, onclick: () => close(tab) };
    return el(
      "li",
      { "aria-current": tab.id === shown.id && "true" },
      choice,
      all.length > 1 && el("button.close", closer, "×"),
    );
  };
  const add = button("+", () => open(newTab("", shown.graph)), ".add");
  add.ariaLabel = add.title = "New tab";
  return [all.map(item), el("li", {}, add)];
}
