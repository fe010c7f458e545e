// What the page needs to know of a query's text before the store has parsed it.

const PROLOGUE = /^(?:\s|#.*|BASE\s*<[^>]*>|PREFIX\s*[^\s:]*:\s*<[^>]*>|DEFINE\s+\S+\s+"[^"]*")*/i;
const UPDATE = /^(INSERT|DELETE|WITH|LOAD|CLEAR|CREATE|DROP|COPY|MOVE|ADD)\b/i;

export function isUpdate(text) {
  return UPDATE.test(text.replace(PROLOGUE, ""));
}

/** The comment in the first line, or else the text after the declarations, on one line. */
export function gist(text) {
  const title = text.match(/^\s*#+ *(\S.*)/)?.[1] ?? text.replace(PROLOGUE, "");
  return title.slice(0, 400).replace(/\s+/g, " ").trim() || "Empty";
}
