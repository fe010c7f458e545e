// What is around every page: the dataset, the search box, the links to the pages, and the options.

import { current, to } from "./address.js";
import { drawDatasetSwitcher } from "./datasets.js";
import { el, fill } from "./dom.js";
import { drawOptions } from "./options.js";
import { announce } from "./panel.js";
import { searchBox } from "./search.js";

/** Each link in the masthead leads to the first of its pages. */
const GROUPS = {
  Explore: { explore: "Explore" },
  Classes: { classes: "Classes" },
  SPARQL: { sparql: "SPARQL" },
  Match: { match: "Match" },
  Data: { graphs: "Graphs", upload: "Upload", shapes: "Validate", prefixes: "Prefixes" },
  Server: { cluster: "Cluster", admin: "Admin" },
};
export const PAGES = ["home", "entity", ...Object.values(GROUPS).flatMap(Object.keys)];

/** Returns whether the reader is at the options, where the focus then stays. */
export function drawFrame() {
  const { page, state } = current();
  const link = (text, target, isCurrent) => el("a", { href: to(target), "aria-current": isCurrent && "page" }, text);
  const groups = Object.entries(GROUPS);
  const related = Object.entries(groups.find(([, pages]) => Object.hasOwn(pages, page))?.[1] ?? {});
  document.querySelector(".brand").href = to("home");
  fill(
    document.querySelector("#pages"),
    groups.map(([text, pages]) => link(text, Object.keys(pages)[0], Object.hasOwn(pages, page))),
  );
  fill(
    document.querySelector("#related"),
    related.length > 1 && related.map(([target, text]) => link(text, target, target === page)),
  );
  fill(document.querySelector("#search"), page !== "home" && searchBox(state.q));
  const isAtOptions = document.querySelector("#options").contains(document.activeElement);
  drawOptions();
  return isAtOptions;
}

document.addEventListener("tokenchange", drawOptions);
document.addEventListener("tokenrejected", ({ detail }) => announce("warning", `${detail} The page has forgotten it.`));
document.addEventListener("authorized", drawDatasetSwitcher);
drawDatasetSwitcher();
