// What the reader has asked for: search words, a tree of facet steps, and the place in it that is in focus.

import { to } from "../address.js";

/** A path lists the position of a step in each list on the way down. The empty path is the root. */
export class Exploration {
  constructor(state) {
    this.state = state;
    this.words = state.q?.trim() ?? "";
    this.steps = parseSteps(state.steps);
    this.focus = (state.focus ?? "").split(".").filter(Boolean).map(Number);
    if (!isLink(stepAt(this.steps, this.focus))) this.focus = [];
  }

  /** Whether there are only words. */
  get isSearch() {
    return this.words !== "" && this.steps.length === 0;
  }

  /** The step whose values are in focus, if that is not the root. */
  get followed() {
    return stepAt(this.steps, this.focus);
  }

  get atFocus() {
    return this.followed ? (this.followed.where ?? []) : this.steps;
  }

  /** The `where` of a facet query, with further steps at the focus. */
  query(...more) {
    const steps = changed(this.steps, this.focus, (list) => [...list, ...more]);
    return this.words ? [{ text: this.words }, ...steps] : steps;
  }

  has(step) {
    return this.atFocus.some((other) => JSON.stringify(other) === JSON.stringify(step));
  }

  adding(...steps) {
    const added = steps.filter((step) => !this.has(step));
    return this.#address(
      changed(this.steps, this.focus, (list) => [...list, ...added]),
      this.focus,
    );
  }

  following(link) {
    const steps = changed(this.steps, this.focus, (list) => [...list, link]);
    return this.#address(steps, [...this.focus, this.atFocus.length]);
  }

  focusing(path) {
    return this.#address(this.steps, path);
  }

  removing(path) {
    const [parent, place] = [path.slice(0, -1), path.at(-1)];
    const steps = changed(this.steps, parent, (list) => list.toSpliced(place, 1));
    const passing = parent.every((it, depth) => this.focus[depth] === it) ? this.focus[parent.length] : undefined;
    if (passing === place) return this.#address(steps, parent);
    return this.#address(steps, passing > place ? this.focus.with(parent.length, passing - 1) : this.focus);
  }

  withoutWords() {
    return this.#address(this.steps, this.focus, "");
  }

  #address(steps, focus, q = this.words) {
    const { view, timeout } = this.state;
    return to("explore", { q, steps: steps.length && JSON.stringify(steps), focus: focus.join("."), view, timeout });
  }
}

export function exploring(...steps) {
  return to("explore", { steps: JSON.stringify(steps) });
}

export function isLink(step) {
  return Boolean(step?.property ?? step?.["property-of"]);
}

/** A term as a step takes it, without what is only for show. */
export function bare({ label, short, ...term }) {
  return term;
}

/** The store judges what the steps mean. Here they need only have the shape that drawing them takes. */
function parseSteps(text) {
  const isText = (it) => typeof it === "string" && it !== "";
  const isValue = (it) => it != null && (typeof it !== "object" || (isText(it.type) && typeof it.value === "string"));
  const isStep = (step) =>
    step?.constructor === Object &&
    (isText(step.text ?? step.class ?? step.property ?? step["property-of"]) || [step.value].flat().every(isValue)) &&
    (step.where === undefined || isList(step.where));
  const isList = (steps) => Array.isArray(steps) && steps.every(isStep);
  try {
    const steps = JSON.parse(text || "[]");
    if (isList(steps)) return steps;
  } catch {
    // The same to the reader as steps of the wrong shape.
  }
  throw new SyntaxError("The steps in this address are damaged. Was it cut short?");
}

function stepAt(steps, path) {
  return path.reduce((step, place) => step?.where?.[place], path.length ? { where: steps } : undefined);
}

/** A copy in which `change` has replaced the list of steps at `path`. */
function changed(steps, [place, ...rest], change) {
  if (place === undefined) return change(steps);
  return steps.with(place, { ...steps[place], where: changed(steps[place].where ?? [], rest, change) });
}
