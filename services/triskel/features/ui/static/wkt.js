// Reads shapes in well-known text (WKT), as GeoSPARQL writes them.

export const WKT_LITERAL = "http://www.opengis.net/ont/geosparql#wktLiteral";

const LONGITUDE_FIRST = "http://www.opengis.net/def/crs/OGC/1.3/CRS84";
const LATITUDE_FIRST = "http://www.opengis.net/def/crs/EPSG/0/4326";
/** How deep the brackets around a position go in each kind of shape. */
const DEPTHS = { Point: 1, LineString: 1, Polygon: 2, MultiPoint: 1, MultiLineString: 2, MultiPolygon: 3 };

/** The parts of a shape as GeoJSON geometries. There are none if it is empty, is no WKT, or is not in degrees. */
export function parseWkt(text) {
  const [, system = LONGITUDE_FIRST, shape] = text.match(/^\s*(?:<([^>]*)>)?(.*)$/s);
  if (system !== LONGITUDE_FIRST && system !== LATITUDE_FIRST) return [];
  // A collection's own name is followed by that of its first part, and so does not match.
  const parts = shape.matchAll(/\b([a-z]+)(?:\s+(?:ZM|Z|M))?\s*(\([\s(]*[-+.\d][-+.\de\s(),]*\))/gi);
  try {
    return [...parts].map(([, name, body]) => geometry(name, body, system === LATITUDE_FIRST));
  } catch (error) {
    if (error instanceof SyntaxError) return [];
    throw error;
  }
}

function geometry(name, body, isLatitudeFirst) {
  const type = Object.keys(DEPTHS).find((it) => it.toUpperCase() === name.toUpperCase());
  if (!type) throw new SyntaxError(name);
  // The points of a MULTIPOINT may each have brackets.
  const tokens = (type === "MultiPoint" ? `(${body.replace(/[()]/g, "")})` : body)
    .match(/[(),]|[^(),\s][^(),]*/g)
    .reverse();

  function read(depth) {
    if (depth === 0) {
      const pair = (tokens.pop() ?? "").trim().split(/\s+/, 2).map(Number);
      const [long, lat] = isLatitudeFirst ? pair.reverse() : pair;
      if (!(Math.abs(lat) <= 90 && Math.abs(long) <= 360)) throw new SyntaxError(body);
      return [long, lat];
    }
    if (tokens.pop() !== "(") throw new SyntaxError(body);
    const items = [read(depth - 1)];
    for (let next; (next = tokens.pop()) !== ")"; items.push(read(depth - 1))) {
      if (next !== ",") throw new SyntaxError(body);
    }
    return items;
  }
  const coordinates = read(DEPTHS[type]);
  return { type, coordinates: type === "Point" ? coordinates[0] : coordinates };
}
