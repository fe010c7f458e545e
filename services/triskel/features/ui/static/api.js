// Calls to the router. Addresses are relative, so that the pages also work under /ds/NAME/ and under a proxy's path.

import { readingOptions, timeout, withoutBlanks } from "./address.js";
import { stored } from "./storage.js";

const BROWSING_MS = 5000;
const IRI_KEYS = ["class", "property", "property-of", "in", "location-prop", "iri"];
const token = stored("sessionStorage", "token", "");
let writesUnderWay = 0;

export class Refusal extends Error {
  /** `status` is 0 if no reply came. `kind` is the name of the store's error, if it was the store that answered. */
  constructor(status, body) {
    const { detail, error } = problemIn(status, body);
    super(detail);
    Object.assign(this, { status, kind: error });
  }

  /** Whether the write that got this reply may have been made all the same. */
  get leavesDoubt() {
    const isUnexplained = this.status === 0 || (this.status >= 500 && !this.kind);
    return isUnexplained || (this.status === 503 && this.kind !== "Overloaded") || /may or may not/.test(this.message);
  }
}

function problemIn(status, body) {
  if (!status) return { detail: "The store did not answer. Is it running?" };
  try {
    return { detail: body, ...JSON.parse(body) };
  } catch {
    return { detail: `The store answered with status ${status}.` };
  }
}

/** The refusal for a reply. A token that the store does not know is dropped, since it would spoil every request. */
export function refusalOf(status, body) {
  const refusal = new Refusal(status, body);
  if (status === 401 && hasToken()) {
    useToken("");
    document.dispatchEvent(new CustomEvent("tokenrejected", { detail: refusal.message }));
  }
  return refusal;
}

/** Kept until the tab is closed, and never in the URL. An empty text drops it. */
export function useToken(text) {
  token.set(text);
  document.dispatchEvent(new Event("tokenchange"));
}

export function hasToken() {
  return Boolean(token.get());
}

export function authorization() {
  return hasToken() ? { Authorization: `Bearer ${token.get()}` } : {};
}

export async function send(route, { headers, ...options } = {}) {
  let reply;
  try {
    reply = await fetch(route, { headers: { ...authorization(), ...headers }, ...options });
  } catch (error) {
    throw error.name === "AbortError" ? error : new Refusal(0);
  }
  if (!reply.ok) throw refusalOf(reply.status, await reply.text());
  return reply;
}

export async function get(route, parameters, signal) {
  return (await send(`${route}?${withoutBlanks(parameters)}`, { signal })).json();
}

export function sendJson(method, route, body, { headers, signal } = {}) {
  const typed = { "Content-Type": "application/json", ...headers };
  return send(route, { method, headers: typed, body: JSON.stringify(body), signal });
}

export async function post(route, body, signal) {
  return (await sendJson("POST", route, body, { signal })).json();
}

/** Passes on the reply to a write. Until it comes, closing the page asks first. Then the event "written" fires. */
export async function writing(reply) {
  writesUnderWay++;
  try {
    return await reply;
  } finally {
    writesUnderWay--;
    document.dispatchEvent(new Event("written"));
  }
}

addEventListener("beforeunload", (event) => writesUnderWay > 0 && event.preventDefault());

/** The options for query-time inference, as parameters or as members of a JSON body. */
export function inferenceOptions() {
  const { inference, "same-as": sameAs } = readingOptions();
  return { inference, "same-as": sameAs ? true : undefined };
}

/** Data may hold an IRI that looks like a short name, such as `schema:Person`. In brackets it is not expanded. */
function exactly(key, value) {
  return IRI_KEYS.includes(key) && /^[a-z]+:[^/]+$/.test(value) ? `<${value}>` : value;
}

export function facets(where, signal, more) {
  const options = { lang: readingOptions().lang, timeout: timeout(BROWSING_MS), ...inferenceOptions(), ...more };
  return post("facets", { where: JSON.parse(JSON.stringify(where), exactly), ...options }, signal);
}

export function entity(parameters, signal) {
  const options = { lang: readingOptions().lang, ...inferenceOptions() };
  return get("entity", { ...options, ...JSON.parse(JSON.stringify(parameters), exactly) }, signal);
}

/** All parameters of a query or an update. Unless they say otherwise, it covers all graphs. */
export function sparqlParameters(parameters) {
  return withoutBlanks({ ...inferenceOptions(), "union-default-graph": "true", ...parameters });
}

export function sparql(parameters, signal, headers = { Accept: "application/sparql-results+json" }) {
  return send("sparql", { method: "POST", headers, body: sparqlParameters(parameters), signal });
}

/** The `rows` that a SELECT finds in time, with what `partialNotice` needs to know. */
export async function select(parameters, signal) {
  const { results, partial } = await (await sparql({ partial: true, ...parameters }, signal)).json();
  return { rows: results.bindings, complete: !partial, partial, timeout: parameters.timeout };
}

/** For a nicety that a page can do without: any refusal gives `otherwise`. */
export async function optional(promise, otherwise) {
  try {
    return await promise;
  } catch (error) {
    if (error instanceof Refusal) return otherwise;
    throw error;
  }
}

/** A map from each of these IRIs to its `label` and its `short` name. */
export async function names(iris, signal) {
  const value = [...new Set(iris)].map((iri) => ({ type: "uri", value: iri }));
  return namesIn(value.length ? await optional(facets([{ value }, { view: "count" }], signal), {}) : {});
}

export function namesIn({ labels = {}, short_names: shorts }) {
  return new Map(Object.entries(labels).map(([iri, label]) => [iri, { label, short: shorts[iri] }]));
}
