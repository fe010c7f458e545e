// For administrators: the store's datasets and tokens, and the requests that are running.

import { DATASET, ROOT } from "../address.js";
import { drawDatasets } from "../admin/datasets.js";
import { drawRequests } from "../admin/requests.js";
import { drawTokens } from "../admin/tokens.js";
import { get } from "../api.js";
import { el, setTitle } from "../dom.js";
import { panel } from "../panel.js";

export function show(state, signal) {
  setTitle("Admin");
  const section = (heading, explanation, content) =>
    el("section.managed", { "aria-label": heading }, el("h2", {}, heading), el("p.muted", {}, explanation), content);

  async function draw() {
    // Whoever may administer nothing is asked for a token once, and not by each section.
    await get(`${ROOT}admin/datasets`, {}, signal);
    return [
      section("Running now", `The requests for the dataset ${DATASET} at this router.`, drawRequests(signal)),
      section("Datasets", "Each has its own data, reasoning, prefixes and shapes.", drawDatasets(signal)),
      section("Tokens", "A named token has a grant for each dataset that it may use.", drawTokens(signal)),
    ];
  }
  return [el("h1", {}, "Admin"), panel(draw)];
}
