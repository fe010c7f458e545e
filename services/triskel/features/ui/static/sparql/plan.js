// A query's plan as a tree of operators, with their estimates and, if it was run, what really happened.

import { bytes, counted, duration, number } from "../amounts.js";
import { bar, el, figures } from "../dom.js";
import { abridged } from "../terms.js";

export function drawPlan(report) {
  const totals =
    "time_ms" in report &&
    figures([
      ["Rows", number(report.rows)],
      ["Time", duration(report.time_ms)],
      ["Rows read", number(report.rows_read)],
      ["Round trips", number(report.round_trips)],
      ["Shipped", bytes(report.bytes_shipped)],
      ["Shards asked", number(report.shards.length)],
    ]);
  return [
    totals,
    el(
      "div.scrolling.bare",
      { tabindex: 0 },
      el("ul.tree.plan", { "aria-label": "Plan" }, drawOperator(report.plan, report.time_ms)),
    ),
  ];
}

function drawOperator({ operator, estimated_rows, rows, time_ms, children, patterns, fragments, ...details }, allTime) {
  const estimate = el("span.muted", {}, `about ${number(estimated_rows)} expected`);
  const measures =
    rows === undefined ? estimate : [el("span", {}, counted(rows, "row")), estimate, el("span", {}, duration(time_ms))];
  const onShards = [...new Set(fragments?.flatMap((fragment) => fragment.on_shards))];
  const lines = Object.entries({ ...details, on_shards: onShards }).filter(
    ([, value]) => value != null && value.length !== 0,
  );
  const facts = lines.map(([name, value]) =>
    el("span", {}, el("span.muted", {}, `${name.replaceAll("_", " ")} `), code(value)),
  );
  const card = el(
    "div.operator",
    {},
    el("div.row", {}, el("strong", {}, operator), !patterns && facts, el("span.row.last", {}, measures)),
    patterns && [patterns.map(drawPattern), el("div.row", {}, facts)],
    rows !== undefined && bar(time_ms, allTime),
  );
  return el(
    "li",
    {},
    card,
    children.length > 0 &&
      el(
        "ul",
        {},
        children.map((child) => drawOperator(child, allTime)),
      ),
  );
}

function drawPattern(lookup) {
  const quads = lookup.quads !== undefined && el("span.muted", {}, ` ${counted(lookup.quads, "quad")}`);
  return el(
    "p",
    {},
    code(lookup.pattern ?? lookup),
    quads,
    lookup.filters && [el("span.muted", {}, " where "), code(lookup.filters)],
  );
}

function code(value) {
  const text = [value]
    .flat()
    .map((it) => (typeof it === "object" ? JSON.stringify(it) : it.toLocaleString("en")))
    .join(", ");
  return el("code", { title: text }, abridged(text));
}
