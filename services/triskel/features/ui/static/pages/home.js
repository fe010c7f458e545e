// The start: a search box, and the kinds of things that the store holds.

import { to } from "../address.js";
import { counted, number } from "../amounts.js";
import { facets, get, optional } from "../api.js";
import { bar, el, setTitle } from "../dom.js";
import { tally } from "../explore/sidebar.js";
import { exploring } from "../explore/steps.js";
import { empty, panel, partialNotice } from "../panel.js";
import { ownClasses } from "../schema.js";
import { searchBox } from "../search.js";
import { showName } from "../terms.js";

const MOST_KINDS = 12;

export const keep = "all";

export function show(state, signal) {
  setTitle("");
  const hint = el("p.muted", {}, "Words, “a phrase” in quotes, the start of a word, or an IRI");
  const hero = el("div.hero", {}, el("h1", {}, "What are you looking for?"), searchBox("", { autofocus: true }), hint);
  return el(
    "div.home",
    {},
    hero,
    panel(() => overview(signal)),
  );
}

async function overview(signal) {
  const [reply, status] = await Promise.all([
    facets([{ view: "classes", limit: 3 * MOST_KINDS }], signal),
    optional(get("status", {}, signal), {}),
  ]);
  if (status.quads === 0)
    return empty("The store is empty", el("a.button.primary", { href: to("upload") }, "Upload some data"));
  const shown = ownClasses(reply.rows).slice(0, MOST_KINDS);
  const card = (row) => {
    const link = { href: exploring({ class: row.value.value }), title: row.value.value };
    return el("li", {}, el("a.card", link, showName(row.value), tally(row, reply), bar(row.count, shown[0].count)));
  };
  const size = status.quads && [
    counted(status.quads, "fact"),
    status.inferred > 0 && `, and ${number(status.inferred)} inferred`,
    ". ",
  ];
  return [
    shown.length > 0 && el("h2", {}, "Or start from a type"),
    partialNotice(reply),
    el("ul.kinds", {}, shown.map(card)),
    el(
      "p.muted.centred",
      {},
      size || "",
      el("a", { href: to("explore") }, "Browse everything"),
      shown.length > 1 && [" or ", el("a", { href: to("classes") }, "see how the types are linked")],
      ".",
    ),
  ];
}
