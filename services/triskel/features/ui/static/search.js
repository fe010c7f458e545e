// The search box, which suggests entities as the reader types.

import { go, readingOptions, to } from "./address.js";
import { get, optional } from "./api.js";
import { descriptions } from "./descriptions.js";
import { el, fill, form } from "./dom.js";
import { expanded } from "./prefixes.js";
import { nameOf, showName, showExcerpt, uri } from "./terms.js";

const PAUSE_MS = 120;
const SUGGESTIONS = 7;

export function searchBox(value, attributes = {}) {
  const list = el("ul.suggestions", { id: "suggestions", role: "listbox", "aria-label": "Suggestions" });
  const cautions = el("p.cautions", { role: "status" });
  const input = el("input", {
    type: "search",
    name: "q",
    value,
    placeholder: "Search the data",
    autocomplete: "off",
    spellcheck: "false",
    role: "combobox",
    "aria-label": "Search",
    "aria-autocomplete": "list",
    "aria-controls": list.id,
    oninput,
    onkeydown,
    onblur: close,
    ...attributes,
  });
  let hits = [];
  let chosen = -1;
  let typing = new AbortController();

  function offer({ hits: found = [], warnings = [] } = {}) {
    hits = found;
    fill(cautions, warnings.join(" "));
    fill(list, hits.map(suggestion));
    input.ariaExpanded = String(hits.length > 0);
    choose(-1);
  }

  function suggestion(hit, place) {
    // A click would come after the blur that closes the list.
    const onmousedown = (event) => {
      event.preventDefault();
      go(to("entity", { iri: hit.iri }));
    };
    const term = { ...uri(hit.iri), label: hit.label };
    // A hit by another name, or by a mention, would look like a mistake without its excerpt.
    const isByName = nameOf(term).toLowerCase().includes(input.value.trim().toLowerCase());
    const detail = el("span.muted", {}, isByName ? hit.description : showExcerpt(hit.excerpt ?? ""));
    return el("li", { id: `suggestion-${place}`, role: "option", onmousedown }, showName(term), detail);
  }

  function choose(place) {
    chosen = place;
    [...list.children].forEach((item, other) => (item.ariaSelected = String(other === place)));
    input.setAttribute("aria-activedescendant", list.children[place]?.id ?? "");
  }

  function close() {
    typing.abort();
    offer();
  }

  function oninput() {
    typing.abort();
    const { signal } = (typing = new AbortController());
    choose(-1);
    setTimeout(() => suggest(input.value.trim(), signal).then(offer, unlessAborted), PAUSE_MS);
  }

  function onkeydown(event) {
    if (!hits.length || !["ArrowDown", "ArrowUp", "Escape"].includes(event.key)) return;
    event.preventDefault();
    const places = hits.length + 1;
    if (event.key === "Escape") close();
    else choose(((chosen + 1 + (event.key === "ArrowDown" ? 1 : places - 1)) % places) - 1);
  }

  function submit({ q }) {
    go(chosen < 0 ? to("explore", { q: q.trim() }) : to("entity", { iri: hits[chosen].iri }));
    close();
  }

  offer();
  const box = form(".search", submit, input, el("div.popup", {}, cautions, list));
  box.role = "search";
  return box;
}

async function suggest(text, signal) {
  signal.throwIfAborted();
  if (!text) return {};
  const parameters = { q: searchable(text), suggest: true, limit: SUGGESTIONS, "label-lang": readingOptions().lang };
  const { hits, warnings } = await optional(get("search", parameters, signal), { hits: [] });
  const about = await descriptions(
    hits.map((hit) => uri(hit.iri)),
    signal,
  );
  signal.throwIfAborted();
  return { hits: hits.map((hit) => ({ ...hit, description: about.get(hit.iri) })), warnings };
}

/** The store is sent an IRI in full, since its short names are not quite the page's. */
function searchable(text) {
  const iri = expanded(text);
  return iri ? `<${iri}>` : text;
}

/** The IRI of the entity that a text names, if it is one that the store has. */
export async function entityNamed(text, signal) {
  const iri = expanded(text);
  const { hits = [] } = iri ? await optional(get("search", { q: searchable(text), limit: 1 }, signal), {}) : {};
  return hits[0]?.iri === iri ? iri : null;
}

function unlessAborted(error) {
  if (error.name !== "AbortError") throw error;
}
