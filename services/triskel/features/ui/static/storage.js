// What the browser remembers, apart for each dataset.

import { DATASET, ROOT } from "./address.js";

/** A JSON value in "localStorage" or "sessionStorage". If that is full or forbidden, it lasts as long as the page. */
export function stored(area, name, otherwise) {
  const key = `triskel ${ROOT} ${DATASET} ${name}`;
  let unsaved;
  return {
    get() {
      try {
        return unsaved ?? JSON.parse(window[area].getItem(key)) ?? otherwise;
      } catch {
        return otherwise;
      }
    },
    set(value) {
      try {
        window[area].setItem(key, JSON.stringify(value));
        unsaved = undefined;
      } catch {
        unsaved = value;
      }
    },
  };
}
