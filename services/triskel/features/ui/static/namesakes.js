// Tells apart different terms that have the same name.

import { prefixed, prefixesFor } from "./prefixes.js";

/** `named` has pairs of an identifier and a name. Gives a qualifier for each identifier that shares its name. */
function qualifiers(named) {
  const found = new Map();
  const prefixes = prefixesFor();
  for (const group of Map.groupBy(named, ([, name]) => name).values()) {
    const iris = [...new Set(group.map(([iri]) => iri))];
    if (iris.length === 1) continue;
    let parts = 1;
    const tails = () => iris.map((iri) => prefixed(iri, prefixes) ?? tail(iri, parts));
    while (parts < 50 && (new Set(tails()).size < iris.length || tails().includes(group[0][1]))) parts++;
    tails().forEach((text, place) => found.set(iris[place], text));
  }
  return found;
}

/** For a drawing: a map from each identifier to its name, with the qualifier if it needs one. */
export function distinctNames(named) {
  const found = qualifiers(named);
  return new Map(named.map(([iri, name]) => [iri, found.has(iri) ? `${name} (${found.get(iri)})` : name]));
}

function tail(iri, parts) {
  if (iri.startsWith("_:")) return `_:…${iri.slice(2).slice(-4 * parts)}`;
  return iri
    .split(/(?<=[/#:])(?=[^/#:])/)
    .slice(-parts)
    .join("");
}

/** From now on, each element in `root` with a `data-iri` gets the `data-qualifier` that it needs, for CSS to show. */
export function watchNamesakes(root) {
  new MutationObserver(() => {
    const nodes = [...root.querySelectorAll("[data-iri]")];
    const found = qualifiers(nodes.map((node) => [node.dataset.iri, node.textContent]));
    for (const { dataset } of nodes) {
      if (found.has(dataset.iri)) dataset.qualifier = found.get(dataset.iri);
      else delete dataset.qualifier;
    }
  }).observe(root, { childList: true, subtree: true });
}
