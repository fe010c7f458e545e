// A query's answer as a chart: bars for a number by category, or a line for a number over time or over another number.

import { number } from "../amounts.js";
import { chooser, el, fill, svg } from "../dom.js";
import { PREFIXES } from "../prefixes.js";
import { isNumber, nameOf, showExact } from "../terms.js";

const MOST_BARS = 50;
const MOST_DOTS = 60;
const HEIGHT = 320;
const TIME_TYPES = ["gYear", "gYearMonth", "date", "dateTime", "dateTimeStamp"].map((name) => PREFIXES.xsd + name);

/** A function that draws the chart, or null if the answer suits none. */
export function chartOf(columns, prefixes) {
  const isAmount = ({ terms }) => terms.some(Boolean) && terms.every((it) => !it || Number.isFinite(amountOf(it)));
  const key = columns.find((column) => !isAmount(column)) ?? columns[0];
  const measures = columns.filter((column) => column !== key && isAmount(column));
  if (!measures.length || key.terms.length < 2) return null;
  const positions = key.terms.map(positionOf);
  const isSeries = positions.every(Number.isFinite) && new Set(positions).size === positions.length;

  return () => {
    const figure = el("div");
    const draw = (name) => {
      const measure = measures.find((it) => it.name === name);
      const points = key.terms
        .map((term, row) => ({ term, x: positions[row], y: amountOf(measure.terms[row]) }))
        .filter(({ y }) => Number.isFinite(y));
      const written = (y) => `${measure.doubt ? `${measure.doubt.sign} ` : ""}${rounded(y)}`;
      fill(figure, isSeries ? drawLine(points, written) : drawBars(points, written, prefixes));
    };
    const first = measures.at(-1).name;
    const choices = measures.map(({ name }) => [name, name]);
    const title = measures.length > 1 ? chooser({ "aria-label": "Measure" }, choices, first, draw) : first;
    draw(first);
    return el("div.chart.card", {}, el("p.row", {}, el("strong", {}, title), `by ${key.name}`), figure);
  };
}

function amountOf(term) {
  return isNumber(term) ? Number(term.value) : NaN;
}

/** A number, or a time in years. */
function positionOf(term) {
  if (!TIME_TYPES.includes(term?.datatype)) return amountOf(term);
  const [, year, month = 1, day = 1, hour = 0, minute = 0, second = 0] =
    term.value.match(/^(-?\d+)(?:-(\d\d)(?!:)(?:-(\d\d)(?!:)(?:T(\d\d):(\d\d):([\d.]+))?)?)?/) ?? [];
  return Number(year) + (month - 1 + (day - 1 + hour / 24 + minute / 1440 + second / 86400) / 31) / 12;
}

function rounded(amount) {
  return amount.toLocaleString(
    "en",
    Math.abs(amount) < 100 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 1 },
  );
}

function drawBars(points, written, prefixes) {
  const shown = points.slice(0, MOST_BARS);
  const [low, high] = [Math.min, Math.max].map((end) => end(0, ...shown.map(({ y }) => y)));
  const share = (amount) => amount / (high - low || 1);
  const item = ({ term, y }) => {
    const bar = el("span", { "--start": share(Math.min(y, 0) - low), "--share": share(Math.abs(y)) });
    const name = term ? showExact(term, prefixes) : el("span.muted", {}, "(unbound)");
    return el("li", {}, el("span.name", {}, name), el("span.track", {}, bar), el("span.count", {}, written(y)));
  };
  return [
    el("ul.bars", { "aria-label": "Bar chart" }, shown.map(item)),
    points.length > MOST_BARS && el("p.muted.small", {}, `The first ${MOST_BARS} of ${number(points.length)} rows.`),
  ];
}

/** It is drawn for the width that the page has now, so that its words keep their size. */
function drawLine(unsorted, written) {
  const points = unsorted.toSorted((a, b) => a.x - b.x);
  const ticks = ticksFor(...[Math.min, Math.max].map((end) => end(0, ...points.map(({ y }) => y))));
  const width = Math.max(Math.min(innerWidth - 70, 1150), 260);
  const left = 14 + 7 * Math.max(...ticks.map((tick) => rounded(tick).length));
  const scale = (from, to, start, end) => (value) => start + ((value - from) / (to - from || 1)) * (end - start);
  const across = scale(points[0].x, points.at(-1).x, left, width - 8);
  const up = scale(ticks[0], ticks.at(-1), HEIGHT - 28, 10);

  const grid = ticks.map((tick) => [
    svg("line", { x1: left, x2: width - 8, y1: up(tick), y2: up(tick) }),
    svg("text", { x: left - 8, y: up(tick) + 4, "text-anchor": "end" }, rounded(tick)),
  ]);
  const name = ({ term }) => (isNumber(term) ? term.value : nameOf(term));
  const room = 24 + 11 * Math.max(...points.map((point) => name(point).length));
  let free = 0;
  const labelled = points.filter((point) => {
    const isLast = point === points.at(-1);
    if (!isLast && (across(point.x) < free || across(point.x) > width - room)) return false;
    return (free = across(point.x) + room);
  });
  const labels = labelled.map((point) => {
    const anchor = point === points[0] ? "start" : point === points.at(-1) ? "end" : "middle";
    return svg("text", { x: across(point.x), y: HEIGHT - 8, "text-anchor": anchor }, name(point));
  });
  const dot = (point) =>
    svg(
      points.length > MOST_DOTS ? "circle.faint" : "circle",
      { cx: across(point.x), cy: up(point.y), r: 3.5 },
      svg("title", {}, `${name(point)}: ${written(point.y)}`),
    );
  const line = svg("polyline", { points: points.map(({ x, y }) => [across(x), up(y)]).join(" ") });
  const frame = { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": "Line chart" };
  return svg("svg", frame, grid, labels, line, points.map(dot));
}

/** About five round numbers that span a range. */
function ticksFor(low, high) {
  const rough = (high - low || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: Math.max(last - first, 1) + 1 }, (_, place) => (first + place) * step);
}
