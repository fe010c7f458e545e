// The two fields that bound numbers, or times of any precision.

import { el, form } from "../dom.js";
import { PREFIXES } from "../prefixes.js";
import { nameOf } from "../terms.js";

const TIME = /^(-?)(\d{1,9})(?:-(\d\d)(?:-(\d\d))?)?$/;
const KINDS = {
  Numbers: {
    attributes: { type: "number", step: "any" },
    fields: (text) => [Number(text)],
    bound: Number,
  },
  Dates: {
    attributes: { title: "A year, a month or a day: 1969, 1969-07 or 1969-07-20" },
    fields: timeFields,
    bound: timeBound,
  },
};

/** `ranges` are the rows of the `range` view. `apply` is given the steps for the bounds that were filled in. */
export function rangeForms(ranges, apply) {
  const groups = Object.entries(
    Object.groupBy(ranges, ({ value }) => (value.value === "number" ? "Numbers" : "Dates")),
  );
  return groups.map(([name, rows]) => [
    groups.length > 1 && el("p.muted", {}, name),
    rangeForm(KINDS[name], rows, apply),
  ]);
}

function rangeForm({ attributes, fields, bound }, rows, apply) {
  const ends = rows
    .flatMap(({ min, max }) => [min, max])
    .map((term) => nameOf(term).replace(/(T.*|Z|[+-]\d\d:\d\d)$/, ""))
    .sort((one, other) => (rows.length > 1 ? compare(fields(one) ?? [], fields(other) ?? []) : 0));
  const oninput = () => inputs.forEach((it) => it.setCustomValidity(""));
  const input = (name, label, placeholder) =>
    el("input", { ...attributes, name, "aria-label": label, placeholder, oninput });
  const inputs = [input("from", "From", ends[0]), input("until", "To", ends.at(-1))];

  function refuse(it, message) {
    it.setCustomValidity(message);
    it.reportValidity();
  }

  function submit() {
    const [from, until] = inputs.map((it) => it.value.trim());
    const unread = inputs.find((it) => it.value.trim() && !fields(it.value.trim()));
    if (unread) return refuse(unread, `${attributes.title}.`);
    if (!from && !until) return refuse(inputs[0], "Fill in one end, or both.");
    if (from && until && compare(fields(from), fields(until)) > 0)
      return refuse(inputs[1], "The end is before the start.");
    const steps = [from && { value: bound(from), op: ">=" }, until && { value: bound(until), op: "<=" }];
    return apply(steps.filter(Boolean));
  }
  return form(".range", submit, inputs[0], "–", inputs[1], el("button", {}, "Apply"));
}

/** By the fields that both have. */
function compare(these, those) {
  return these.map((it, place) => it - (those[place] ?? it)).find(Boolean) ?? 0;
}

/** The year, the month and the day, as far as the text has them. Null if there is no such time. */
function timeFields(text) {
  const [isTime, sign, digits, ...rest] = text.match(TIME) ?? [];
  const [year, month = 1, day = 1] = [sign + digits, ...rest].map((it) => it && Number(it));
  // The calendar repeats every 400 years.
  const date = new Date(Date.UTC(2000 + (year % 400), month - 1, day));
  if (!isTime || date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) return null;
  return [year, ...rest.filter(Boolean).map(Number)];
}

/** The store compares it with years, months, days and moments alike. */
function timeBound(text) {
  const type = ["gYear", "gYearMonth", "date"][timeFields(text).length - 1];
  const value = text.replace(/\d+/, (digits) => String(Number(digits)).padStart(4, "0"));
  return { type: "literal", value, datatype: PREFIXES.xsd + type };
}
