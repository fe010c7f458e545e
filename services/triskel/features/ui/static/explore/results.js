// The things in focus, as a list in pages or on the map.

import { current, go, here, note, offsetIn, to } from "../address.js";
import { counted, number } from "../amounts.js";
import { facets } from "../api.js";
import { descriptions } from "../descriptions.js";
import { button, el } from "../dom.js";
import { drawMap, placesIn } from "../map.js";
import { empty, partialNotice } from "../panel.js";
import { entityNamed } from "../search.js";
import { nameOf, showExcerpt, showTerm } from "../terms.js";
import { tally } from "./sidebar.js";
import { bare } from "./steps.js";

const PAGE_ROWS = 20;
const MOST_PLACES = 5000;
const NAMED_PLACES = 40;
const LOOSELY = new Intl.Collator("en", { sensitivity: "base" });

export async function drawList(exploration, signal) {
  const offset = offsetIn(exploration.state);
  const iri = exploration.isSearch && (await entityNamed(exploration.words, signal));
  if (iri) return redirect(exploration, to("entity", { iri }));
  const view = exploration.followed ? "list-count" : "text";
  const reply = await facets(exploration.query({ view, offset, limit: PAGE_ROWS + 1 }), signal);
  const rows = reply.rows.slice(0, PAGE_ROWS);
  if (!rows.length) return partialNotice(reply) ?? drawNothing(exploration, offset, signal);
  const about = await descriptions(
    rows.map((row) => row.value),
    signal,
  );

  function result(row) {
    const description = about.get(row.value.value);
    const excerpt = row.excerpt && el("p", { dir: "auto" }, showExcerpt(row.excerpt));
    const isName = excerpt?.textContent === nameOf(row.value);
    const isNew = excerpt && LOOSELY.compare(excerpt.textContent, nameOf(row.value)) !== 0;
    const isDescription = isNew && description?.includes(excerpt.textContent.replace(/^… ?| ?…$/g, ""));
    const name = showTerm(row.value, isName ? [...excerpt.childNodes] : undefined);
    const only = { href: exploration.adding({ value: bare(row.value) }), title: "Keep only this one" };
    const count = row.count && el("a.keep", ["bnode", "triple"].includes(row.value.type) ? {} : only, tally(row, reply));
    const summary = description && !isDescription && el("p", { dir: "auto" }, description);
    return el("li", {}, el("div", {}, el("h2", {}, name), summary, isNew && excerpt), count);
  }

  const turn = (text, start) => el("a.button", { href: here({ offset: start }) }, text);
  return [
    partialNotice(reply),
    el("ol.results", { start: offset + 1, "aria-label": "Results" }, rows.map(result)),
    el(
      "div.row.pager",
      {},
      offset > 0 && turn("← Previous", Math.max(0, offset - PAGE_ROWS)),
      reply.rows.length > PAGE_ROWS && turn("Next →", offset + PAGE_ROWS),
      (offset > 0 || reply.rows.length > PAGE_ROWS) &&
        el("span.muted", {}, `${number(offset + 1)}–${number(offset + rows.length)}`),
      asSparql(reply),
    ),
  ];
}

async function drawNothing(exploration, offset, signal) {
  const { words, isSearch } = exploration;
  const count = async (where) => (await facets(where, signal)).rows[0]?.count;
  if (offset > 0 && (await count(exploration.query({ view: "count" }))))
    return empty("This page is past the last result", el("a", { href: here({ offset: 0 }) }, "Go to the first page"));
  // The suggestions took the last word as unfinished, so Enter should find what they showed.
  if (isSearch && /[\p{L}\p{N}\p{M}]$/u.test(words) && (await count([{ text: `${words}*` }, { view: "count" }])))
    return redirect(exploration, here({ q: `${words}*`, typed: words }));
  return empty("Nothing matches", isSearch ? "Try other words." : "Try removing a step.");
}

/** The reader may have gone on meanwhile. */
function redirect({ state }, address) {
  if (current().page === "explore" && current().state.q === state.q) location.replace(address);
  return empty("Found elsewhere", el("a", { href: address }, "Go there"));
}

/** `total` is a promise of the reply that counts the things in focus. */
export async function drawPlaces(exploration, total, signal) {
  const { via, at } = exploration.state;
  const reply = await facets(exploration.query({ view: "geo", limit: MOST_PLACES, "location-prop": via }), signal);
  const places = placesIn(reply.rows);
  if (!places.length) {
    if ((await total)?.rows[0]?.count === 0 && reply.complete) return drawNothing(exploration, 0, signal);
    const linked = el("a", { href: here({ via: "any" }) }, "Show them at the places that they link to");
    return (
      partialNotice(reply) ?? empty("None of these has coordinates", via ? "Follow a property to some places." : linked)
    );
  }
  const view = /^(-?\d+(\.\d+)?(,|$)){3}$/.test(at) ? at.split(",").map(Number) : null;
  const onmove = (moved) => note({ at: moved.map((it) => Number(it.toFixed(3))).join() });
  const things = [...new Map(places.map(({ value }) => [value.value, value])).values()];
  const named = things.slice(0, NAMED_PLACES).map((term) => el("li", {}, showTerm(term)));
  const rest = things.length > NAMED_PLACES && el("li.muted", {}, `and ${number(things.length - NAMED_PLACES)} more`);
  const isCut = reply.rows.length === MOST_PLACES;
  const located = isCut ? await facets(exploration.query({ view: "geo-count", "location-prop": via }), signal) : reply;
  const all = await total;
  const lacking =
    located.complete && all?.complete && all.rows[0].count - (isCut ? located.rows[0].count : things.length);
  const amount = [
    isCut ? `The ${number(things.length)} of highest rank are on the map.` : `${number(things.length)} on the map.`,
    lacking > 0 && ` ${counted(lacking, "has", "have")} no coordinates.`,
  ];
  return [
    partialNotice(reply),
    await drawMap(places, signal, { view, onmove }),
    el("div.row.pager", {}, el("span", { role: "status" }, amount), asSparql(reply)),
    el("ul.inline", { "aria-label": "Places" }, named, rest),
  ];
}

function asSparql({ unpaged_sparql: query }) {
  return button("Open as SPARQL", () => go(to("sparql", { query })), ".link.last");
}
