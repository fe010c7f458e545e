// The state of the interface, which is in the URL: #/page?name=value.

/** These go along to every page. */
const READING = ["lang", "inference", "same-as"];
const UNDER_DATASET = location.pathname.match(/^(.*\/)ds\/([^/]+)\/$/);

export const DATASET = UNDER_DATASET?.[2] ?? "default";
/** The path of the store's own routes, which a proxy may have moved. */
export const ROOT = UNDER_DATASET?.[1] ?? location.pathname;

/** Names the entry in the browser's history that the page on screen belongs to. */
export let entry;

export function datasetPath(name) {
  return name === "default" ? ROOT : `${ROOT}ds/${name}/`;
}

export function current() {
  const [, page, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/s);
  return { page: page || "home", state: Object.fromEntries(new URLSearchParams(query)) };
}

export function readingOptions() {
  const { state } = current();
  return Object.fromEntries(READING.filter((name) => state[name]).map((name) => [name, state[name]]));
}

/** A list of values repeats its parameter. */
export function withoutBlanks(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  return new URLSearchParams(pairs.filter(([, value]) => value));
}

export function to(page, state = {}) {
  const query = withoutBlanks({ ...readingOptions(), ...state }).toString();
  return `#/${page === "home" ? "" : page}${query && `?${query}`}`;
}

/** The present address, with some changes. */
export function here(changes) {
  const { page, state } = current();
  return to(page, { ...state, ...changes });
}

export function go(address) {
  location.hash = address;
}

/** Makes the browser's present entry the `entry`. */
export function enter() {
  entry = history.state?.entry ?? randomId();
  history.replaceState({ ...history.state, entry }, "");
}

/** A step for the back button, to something that the page shows by itself. */
export function record(changes, hidden) {
  if (here(changes) !== here({})) history.pushState(null, "", here(changes));
  note({}, hidden);
  enter();
}

/** A detail that should survive a reload, but is not worth a step. What is `hidden` goes into `history.state`. */
export function note(changes, hidden) {
  history.replaceState({ ...history.state, ...hidden }, "", here(changes));
}

export function timeout(otherwise) {
  const asked = Math.round(current().state.timeout);
  return asked > 0 && Number.isSafeInteger(asked) ? asked : otherwise;
}

export function offsetIn({ offset }) {
  return /^\d{1,15}$/.test(offset) ? Number(offset) : 0;
}

/** `crypto.randomUUID` is missing on plain HTTP. */
export function randomId() {
  return [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join("");
}
