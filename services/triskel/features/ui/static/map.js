// Points, lines and polygons on a Leaflet map, over the store's own coastlines or over the tiles that its settings name.

import { counted, number } from "./amounts.js";
import { get } from "./api.js";
import { el } from "./dom.js";
import { library } from "./libraries.js";
import { nameOf, showTerm } from "./terms.js";
import { parseWkt } from "./wkt.js";

const OUTLINES_CREDIT = "Coastlines and borders: Natural Earth";
const WORLD = [
  [-85, -200],
  [85, 200],
];
/** A click lists the points within this many pixels, since they hide each other. */
const NEAR_PIXELS = 7;
const MOST_LISTED = 50;
const MOST_NUMBERED = 300;
const MOST_NUMBERS_IN_SIGHT = 25;
let outlines;

/** From rows with a `value` and either `wkt` or `lat` and `long`, the places that can be drawn, with their `parts`. */
export function placesIn(rows) {
  const point = (lat, long) => Number.isFinite(lat) && Math.abs(lat) <= 90 && Number.isFinite(long) && [long, lat];
  return rows
    .map(({ value, wkt, lat, long }) => {
      const coordinates = point(lat, long);
      return { value, parts: wkt ? parseWkt(wkt) : coordinates ? [{ type: "Point", coordinates }] : [] };
    })
    .filter(({ parts }) => parts.length > 0);
}

/**
 * `view` is [latitude, longitude, zoom], and without it all places are in sight.
 * `onmove` is given the view when the reader changes it.
 */
export async function drawMap(places, signal, { view, onmove, closest = 6 } = {}) {
  const [{ tiles, credit }] = await Promise.all([
    get("ui/map.json", {}, signal),
    library("leaflet/leaflet.js"),
    library("leaflet/leaflet.css"),
  ]);
  if (!tiles) outlines ??= await get("ui/outlines.json", {}, signal);
  signal.throwIfAborted();

  const node = el("div.map", { role: "group", "aria-label": "Map. The arrow keys move it, and plus and minus zoom." });
  // Leaflet would set a credit as HTML, so ours goes in the caption.
  const options = {
    preferCanvas: true,
    attributionControl: false,
    maxBounds: WORLD,
    zoomSnap: 0.5,
    trackResize: false,
  };
  const map = L.map(node, { ...options, minZoom: 0.5, maxZoom: tiles ? 18 : 16, zoomAnimation: false });
  const background = tiles ? L.tileLayer(tiles) : L.layerGroup(coastlines());
  const parts = places.flatMap(({ value, parts }) => parts.map((part) => ({ value, part })));
  const { points = [], shapes = [] } = Object.groupBy(parts, ({ part }) =>
    part.type === "Point" ? "points" : "shapes",
  );
  const drawn = L.featureGroup([...drawShapes(shapes), ...drawPoints(points, map)]);

  // A map can be fitted only once it has a size. It has none again while its page is kept for the back button.
  const sizing = new ResizeObserver(() => {
    if (!node.clientWidth) return;
    map.invalidateSize();
    if (map.hasLayer(drawn)) return;
    if (view) map.setView(view.slice(0, 2), view[2]);
    else map.fitBounds(drawn.getBounds(), { padding: [24, 24], maxZoom: shapes.length ? 16 : closest });
    map.addLayer(background).addLayer(drawn);
    map.on("moveend", () => node.isConnected && onmove?.([map.getCenter().lat, map.getCenter().lng, map.getZoom()]));
  });
  sizing.observe(node);
  signal.addEventListener("abort", () => {
    sizing.disconnect();
    map.off("moveend").remove();
  });
  return el("figure", {}, node, el("figcaption", {}, tiles ? credit : OUTLINES_CREDIT));
}

function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

function coastlines() {
  const plain = { renderer: L.canvas({ pane: "tilePane", padding: 0.5 }), interactive: false };
  return [
    L.polygon(outlines.land, { ...plain, stroke: false, fillColor: colour("land"), fillOpacity: 1 }),
    L.polyline(outlines.borders, { ...plain, color: colour("border-line"), weight: 0.7 }),
  ];
}

/** The largest come first, and so lie below the others. Leaflet would set a string as HTML, so it is given nodes. */
function drawShapes(shapes) {
  const layers = shapes.map(({ value, part }) => {
    const weight = part.type.endsWith("LineString") ? 2.5 : 1;
    const style = { color: colour("marker"), weight, fillOpacity: 0.18 };
    const pointToLayer = (_, point) => L.circleMarker(point, { ...style, radius: 4.5, fillOpacity: 0.9 });
    return L.geoJSON(part, { style, pointToLayer })
      .bindTooltip(() => el("bdi", {}, nameOf(value)), { sticky: true, direction: "top" })
      .bindPopup(() => showTerm(value), { closeButton: false });
  });
  const extent = (bounds) => (bounds.getEast() - bounds.getWest()) * (bounds.getNorth() - bounds.getSouth());
  return layers.sort((one, other) => extent(other.getBounds()) - extent(one.getBounds()));
}

/** The things at one point share a marker, which says how many they are. */
function drawPoints(points, map) {
  const radius = points.length > 1000 ? 3 : points.length > 100 ? 4.5 : 6.5;
  const style = { radius, color: colour("surface"), weight: radius / 4, fillColor: colour("marker"), fillOpacity: 0.9 };
  const piles = [...Map.groupBy(points, ({ part }) => part.coordinates.join()).values()].map((pile) => ({
    at: L.latLng(pile[0].part.coordinates.toReversed()),
    terms: distinct(pile.map(({ value }) => value)),
  }));
  const shared = piles.filter(({ terms }) => terms.length > 1);
  const isNumbered = shared.length <= MOST_NUMBERED;
  map.on("moveend", () => {
    const inSight = shared.filter(({ at }) => map.getBounds().contains(at));
    map.getContainer().classList.toggle("crowded", inSight.length > MOST_NUMBERS_IN_SIGHT);
  });

  function listNear(at) {
    const middle = map.project(at);
    const near = piles.filter((pile) => map.project(pile.at).distanceTo(middle) <= NEAR_PIXELS);
    const terms = distinct(near.sort((a, b) => a.at.distanceTo(at) - b.at.distanceTo(at)).flatMap((it) => it.terms));
    const items = terms.slice(0, MOST_LISTED).map((term) => el("li", {}, showTerm(term)));
    const rest = terms.length > MOST_LISTED && el("li.muted", {}, `and ${number(terms.length - MOST_LISTED)} more`);
    return el("ul", {}, items, rest);
  }

  return piles.toReversed().map(({ at, terms: [first, ...others] }) => {
    const count = () => L.divIcon({ className: "pile", html: el("span", {}, others.length + 1), iconSize: [18, 18] });
    const marker =
      others.length && isNumbered ? L.marker(at, { icon: count(), keyboard: false }) : L.circleMarker(at, style);
    const name = () => el("bdi", {}, nameOf(first), others.length > 0 && ` and ${counted(others.length, "other")}`);
    return marker
      .bindTooltip(name, { direction: "top", offset: [0, -radius] })
      .bindPopup(() => listNear(at), { closeButton: false, maxHeight: 200 });
  });
}

function distinct(terms) {
  return [...new Map(terms.map((term) => [term.value, term])).values()];
}
