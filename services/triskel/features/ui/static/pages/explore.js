// Search and faceted browsing: the steps on top, the facets at the side, and the results as a list or a map.

import { here, to } from "../address.js";
import { counted } from "../amounts.js";
import { facets, namesIn } from "../api.js";
import { button, el, fill, setTitle } from "../dom.js";
import { drawList, drawPlaces } from "../explore/results.js";
import { drawSidebar } from "../explore/sidebar.js";
import { Exploration } from "../explore/steps.js";
import { drawTrail, linkName } from "../explore/trail.js";
import { empty, panel, warningsIn } from "../panel.js";

const WIDE = matchMedia("(min-width: 52rem)");

export const keep = "all";

export function show(state, signal) {
  setTitle(state.q || "Explore");
  const deadEnd = (headline, cause, q) => [
    el("h1.unseen", {}, "Explore"),
    empty(headline, cause, " ", el("a", { href: to("explore", { q }) }, "Start again")),
  ];
  let exploration;
  try {
    exploration = new Exploration(state);
  } catch (error) {
    return deadEnd(error.message, "", state.q);
  }
  const [page, trail, cautions] = [el("div"), el("div", {}, drawTrail(exploration)), el("div")];
  const heading = el("h1", { "aria-live": "polite" }, "Results");

  function drawCount(reply) {
    const [names, count] = [namesIn(reply), reply.rows[0]?.count ?? 0];
    const amount = counted(count, exploration.followed ? "value" : "result");
    const of = exploration.followed && el("span.muted", {}, ` of “${linkName(exploration.followed, names)}”`);
    const widened = `Nothing has exactly “${state.typed}”, so the last word is taken as the start of a word.`;
    fill(trail, drawTrail(exploration, names));
    fill(heading, reply.complete || count ? [!reply.complete && "At least ", amount, of] : "No results yet");
    fill(cautions, state.q === `${state.typed}*` && el("p.notice", {}, widened), warningsIn(reply));
    return reply;
  }

  /** Every panel would repeat that the request is bad. Any other refusal is shown by the results. */
  function refuse({ status, message }) {
    const isBad = status === 400 || status === 413;
    if (isBad)
      fill(
        page,
        deadEnd(
          exploration.isSearch ? "These words cannot be searched for" : "These steps cannot be followed",
          message,
        ),
      );
  }
  const total = facets(exploration.query({ view: "count" }), signal).then(drawCount, refuse);

  const facetList = el("aside", { "aria-label": "Facets", tabindex: -1 }, drawSidebar(exploration, signal));
  const filters = el("details.filters", { open: WIDE.matches }, el("summary", {}, "Filters"), facetList);
  WIDE.addEventListener("change", () => (filters.open = WIDE.matches), { signal });
  function skipToFilters() {
    filters.open = true;
    facetList.focus();
  }
  const skip = button("Skip to the filters", skipToFilters, ".skip");

  const isMap = state.view === "map";
  const tab = (text, view, isShown) => el("a", { href: here({ view }), "aria-current": isShown && "true" }, text);
  const tabs = el("nav.tabs", { "aria-label": "Views" }, tab("List", "", !isMap), tab("Map", "map", isMap));
  const results = panel(() => (isMap ? drawPlaces(exploration, total, signal) : drawList(exploration, signal)));
  // The results come before the filters, so that the keyboard reaches them first.
  const found = el("section", {}, skip, el("div.row.heading", {}, heading, tabs), cautions, results);
  return fill(page, trail, el("div.explore", {}, found, filters));
}
