// A query's answer on a map, if it has shapes in WKT, or variables that are named like ?lat and ?long.

import { counted } from "../amounts.js";
import { el } from "../dom.js";
import { drawMap, placesIn } from "../map.js";
import { isNumber } from "../terms.js";
import { WKT_LITERAL } from "../wkt.js";

/** A function that draws the map, or null if no row can be placed. */
export function mapOf(columns, signal) {
  const named = (pattern) => columns.find(({ name, doubt }) => pattern.test(name) && !doubt);
  const [lats, longs] = [named(/lat(itude)?$/i), named(/(lo?ng|lon(gitude)?)$/i)];
  const others = columns.filter((column) => column !== lats && column !== longs);
  const rows = columns[0].terms.map((_, row) => {
    const { shapes = [], terms = [] } = Object.groupBy(
      others.map((column) => column.terms[row]).filter(Boolean),
      (term) => (term.datatype === WKT_LITERAL ? "shapes" : "terms"),
    );
    const [lat, long] = [lats, longs].map((column) => parseFloat(column?.terms[row]?.value));
    const value = subjectOf(terms, row);
    return placesIn([{ value, lat, long }, ...shapes.map((shape) => ({ value, wkt: shape.value }))]);
  });
  const lacking = rows.filter((places) => !places.length).length;
  if (lacking === rows.length) return null;
  const remark = lacking > 0 && el("p.muted.small", {}, `${counted(lacking, "row has", "rows have")} no coordinates.`);
  return async () => [await drawMap(rows.flat(), signal), remark];
}

/** What a row is about: its first entity, named by its first text. */
function subjectOf(terms, row) {
  const entity = terms.find((term) => term.type !== "literal");
  const text = terms.find((term) => term.type === "literal" && !isNumber(term));
  if (entity) return { ...entity, label: text?.value };
  return text ?? terms[0] ?? { type: "literal", value: `Row ${row + 1}` };
}
