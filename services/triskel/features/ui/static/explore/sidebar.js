// The facets of the things in focus: their types, their properties with values and ranges, and what links to them.

import { go } from "../address.js";
import { number } from "../amounts.js";
import { facets } from "../api.js";
import { el, fill, finder, form } from "../dom.js";
import { growing, panel, partialNotice } from "../panel.js";
import { RDF_TYPE, nameOf, showName } from "../terms.js";
import { rangeForms } from "./range.js";
import { bare } from "./steps.js";

const FIRST_ROWS = 10;
const ROWS_UNDER_RANGE = 4;
const FURTHER_ROWS = 30;

export function drawSidebar(exploration, signal) {
  const ask = (...steps) => facets(exploration.query(...steps), signal);

  /** One view as a growing list, or null if it has no rows. A long one can be searched. `place` puts it in the tree. */
  async function listed(view, noun, drawRow, place = (step) => step, firstRows = FIRST_ROWS) {
    const pages = (match) => async (offset) => {
      const limit = offset ? FURTHER_ROWS : firstRows;
      const reply = await ask(place({ view, match, offset, limit: limit + 1 }));
      const items = reply.rows.slice(0, limit).map((row) => drawRow(row, tally(row, reply)));
      return { items, more: reply.rows.length > limit, notice: partialNotice(reply) };
    };
    const draw = (first, match) =>
      first.items.length || first.notice ? growing("ul.facet", first, pages(match)) : null;
    const first = await pages("")(0);
    if (!first.more) return draw(first, "");
    const list = el("div", {}, draw(first, ""));
    const found = async (match) => draw(await pages(match)(0), match) ?? el("p.muted", {}, `No such ${noun}`);
    return [
      finder(`Find a ${noun}`, (match) =>
        fill(
          list,
          panel(() => found(match)),
        ),
      ),
      list,
    ];
  }

  function section(heading, draw) {
    return panel(async () => {
      const content = await draw();
      return content && [el("h2", {}, heading), content];
    }, "section");
  }

  /** A blank node cannot be named in a query, so it cannot be chosen. */
  function choice(term, count, step) {
    const isOpen = term.type !== "bnode" && !exploration.has(step);
    const attributes = { href: isOpen && exploration.adding(step), title: term.value };
    return el(isOpen ? "a.choice" : "span.choice", attributes, showName(term), count);
  }

  function type({ value }, count) {
    const step = { class: value.value };
    const isChosen = exploration.has(step);
    const without = { href: exploration.adding({ ...step, exclude: true }), title: "Leave these out" };
    const exclude = el("a.exclude", { ...without, "aria-label": `Leave out ${nameOf(value)}` }, "−");
    return el(isChosen ? "li.chosen" : "li", {}, choice(value, count, step), !isChosen && exclude);
  }

  function property(direction) {
    return ({ value }, count) => {
      const link = { [direction]: value.value };
      const summary = el("summary.choice", { title: value.value }, showName(value), count);
      const ontoggle = ({ target }) => target.children.length === 1 && target.append(panel(() => values(link)));
      return el("li", { hidden: link.property === RDF_TYPE }, el("details", { ontoggle }, summary));
    };
  }

  async function values(link) {
    const within = (...where) => ({ ...link, where });
    const pick = ({ value }, count) => el("li", {}, choice(value, count, within({ value: bare(value) })));
    const ranges = link.property ? (await ask(within({ view: "range" }))).rows : [];
    return [
      rangeForms(ranges, (steps) => go(exploration.adding(within(...steps)))),
      await listed("list-count", "value", pick, within, ranges.length ? ROWS_UNDER_RANGE : FIRST_ROWS),
      el(
        "p.actions",
        {},
        el("a", { href: exploration.following(link) }, link.property ? "Follow to the values →" : "Follow to these →"),
        el("a", { href: exploration.adding(link) }, "Has any"),
        el("a", { href: exploration.adding({ ...link, exclude: true }) }, "Has none"),
      ),
    ];
  }

  async function ownRange() {
    const { rows } = await ask({ view: "range" });
    return rows.length > 0 && rangeForms(rows, (steps) => go(exploration.adding(...steps)));
  }

  const words = { type: "search", name: "text", required: true, placeholder: "Narrow by words" };
  const narrow = ({ text }) => go(exploration.adding({ text }));
  return [
    form("", narrow, el("input", { ...words, "aria-label": words.placeholder })),
    exploration.followed?.property && section("Range", ownRange),
    section("Types", () => listed("classes", "type", type)),
    section("Properties", () => listed("properties", "property", property("property"))),
    section("Linked from", () => listed("properties-in", "link", property("property-of"))),
  ];
}

export function tally({ count }, { complete }) {
  return el("span.count", {}, complete ? number(count) : `≥ ${number(count)}`);
}
