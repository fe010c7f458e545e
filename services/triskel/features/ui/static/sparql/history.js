// The queries and updates that were run in this browser, latest first.

import { clock } from "../amounts.js";
import { button, el, fill } from "../dom.js";
import { stored } from "../storage.js";
import { scopeName } from "./scope.js";
import { gist } from "./text.js";

const MOST_ENTRIES = 100;
const MOST_CHARACTERS = 1e6;
const STATES = { closed: "not run", sent: "outcome unknown", applied: "applied", refused: "not applied" };
/** An entry has `text`, `graph` and the time `at`. An update's also has a `state`, and its `reply` once applied. */
const entries = stored("localStorage", "history", []);

/** It replaces an earlier entry with the same text and graph. */
export function remember(entry) {
  const all = [{ at: Date.now(), ...entry }, ...entries.get().filter((it) => !isSame(it, entry))];
  let room = MOST_CHARACTERS;
  entries.set(all.filter(({ text }, place) => (room -= text.length) > 0 || place === 0).slice(0, MOST_ENTRIES));
}

export function recall(asked) {
  return entries.get().find((it) => isSame(it, asked));
}

export function isLatestApplied(asked) {
  const latest = entries.get().find(({ state }) => state === "applied" || state === "sent");
  return Boolean(latest) && isSame(latest, asked);
}

function isSame(one, other) {
  return one.text === other.text && one.graph === other.graph;
}

export function drawHistory(open) {
  const item = (entry) => {
    const details = [clock(entry.at), entry.graph && `in ${scopeName(entry.graph)}`, STATES[entry.state]];
    const choice = button(el("code", {}, gist(entry.text)), () => open(entry), ".link");
    return el("li", {}, choice, el("span.muted", {}, details.filter(Boolean).join(" · ")));
  };
  const nothing = () => el("p.muted", {}, "Nothing has been run in this browser.");
  const clear = () => {
    entries.set([]);
    fill(node, nothing());
  };
  const all = entries.get();
  const list = [el("ul", {}, all.map(item)), button("Clear the history", clear, ".link")];
  const node = el("section.history.card", { "aria-label": "History" }, all.length ? list : nothing());
  return node;
}
