// The switcher between the datasets that the reader may see.

import { DATASET, ROOT, current, datasetPath } from "./address.js";
import { get, optional } from "./api.js";
import { chooser, fill } from "./dom.js";

/** It is left out while there is only the default dataset. The page stays, but not its state, which names data. */
export async function drawDatasetSwitcher() {
  const { datasets } = await optional(get(`${ROOT}datasets`, {}), { datasets: [] });
  function open(name) {
    const { page } = current();
    location.assign(`${datasetPath(name)}#/${page === "home" || page === "entity" ? "" : page}`);
  }
  const options = datasets.map((name) => [name, name]);
  const isNeeded = DATASET !== "default" || datasets.length > 1;
  fill(document.querySelector("#dataset"), isNeeded && chooser({ "aria-label": "Dataset" }, options, DATASET, open));
}

// The back button may bring the page back whole, with the other dataset still chosen.
addEventListener("pageshow", ({ persisted }) => persisted && drawDatasetSwitcher());
