// Runs a query, and shows the start of its answer as a table, a chart or a map, with ways to download all of it.

import { current, note } from "../address.js";
import { counted, duration, number } from "../amounts.js";
import { sparql, sparqlParameters } from "../api.js";
import { button, el, fill, table } from "../dom.js";
import { download } from "../download.js";
import { empty, panel, partialNotice } from "../panel.js";
import { prefixesFor } from "../prefixes.js";
import { isNumber, parse, showExact } from "../terms.js";
import { chartOf } from "./chart.js";
import { mapOf } from "./places.js";

const MOST_ROWS = 1000;
// Formats with a row to a line, so that reading can stop early however long the answer is.
const LINES = { Accept: "text/tab-separated-values, application/n-triples" };
const DOWNLOADS = {
  table: { spreadsheet: "CSV", tsv: "TSV", json: "JSON", xml: "XML" },
  graph: { ttl: "Turtle", nt: "N-Triples", jsonld: "JSON-LD", rdf: "RDF/XML" },
};
/** How the values of a partial answer are marked. */
const DOUBTS = {
  "at-least": { sign: "≥", meaning: "a lower bound" },
  "at-most": { sign: "≤", meaning: "an upper bound" },
  unknown: { sign: "?", meaning: "a value that may be wrong" },
};

/** `asked` has the `query` and the parameters of its scope. */
export async function drawAnswer(asked, timeout, signal) {
  const started = performance.now();
  const reply = await sparql({ ...asked, timeout, partial: true }, signal, LINES);
  const partial = JSON.parse(reply.headers.get("X-Triskel-Partial") ?? "null");
  const notice = (meaning) => partialNotice({ complete: !partial, partial, timeout }, meaning);
  const isGraph = reply.headers.get("Content-Type").includes("n-triples");
  const lines = await firstLines(reply, MOST_ROWS + 2);
  if (lines[0] === "true" || lines[0] === "false") {
    if (partial?.values.boolean === "unknown") return [notice("The answer could be yes or no."), verdict("Not known")];
    return verdict(lines[0] === "true" ? "Yes" : "No");
  }

  const header = isGraph ? ["subject", "predicate", "object"] : lines.shift().split("\t");
  const split = isGraph ? (line) => line.match(/^(\S+) (\S+) (.*) \.$/s).slice(1) : (line) => line.split("\t");
  const rows = lines.slice(0, MOST_ROWS).map((line) => split(line).map((text) => (text ? parse(text) : null)));
  if (!rows.length) {
    return notice("Nothing was found so far.") ?? empty("No rows", "The query is valid, but nothing matches it.");
  }

  const columns = header.map((name, place) => ({
    name,
    terms: rows.map((row) => row[place]),
    doubt: DOUBTS[partial?.values?.[name.slice(1)]],
  }));
  const amount =
    lines.length > MOST_ROWS ? `The first ${number(MOST_ROWS)} rows` : counted(rows.length, isGraph ? "triple" : "row");
  const summary = el("span", { role: "status" }, `${amount} in ${duration(performance.now() - started)}`);
  const prefixes = prefixesFor(asked.query);
  const [tabs, view] = drawViews({
    Table: () => drawTable(columns, rows, prefixes),
    Chart: !isGraph && chartOf(columns, prefixes),
    Map: mapOf(columns, signal),
  });
  const progress = el("div");
  // Never partial: a file cannot say that it is.
  const saver = ([format, text]) => {
    const name = `answer.${format === "spreadsheet" ? "csv" : format}`;
    const file = { route: "sparql", parameters: sparqlParameters({ ...asked, format }), name };
    return button(text, () => progress.prepend(download(file, signal)), ".link");
  };
  const savers = Object.entries(isGraph ? DOWNLOADS.graph : DOWNLOADS.table).map(saver);
  return [
    notice(partial && meaningOf(partial, columns)),
    el("div.row.summary", {}, tabs, summary, el("span.row.last", {}, el("span.muted", {}, "Download all"), savers)),
    progress,
    view,
  ];
}

function meaningOf({ rows_certain: isCertain }, columns) {
  const doubts = [...new Set(columns.map(({ doubt }) => doubt))].filter(Boolean);
  const rows = isCertain ? "There may be more rows." : "The complete answer may have other rows.";
  return [rows, ...doubts.map(({ sign, meaning }) => `“${sign}” marks ${meaning}.`)].join(" ");
}

function drawTable(columns, rows, prefixes) {
  const numeric = [...columns.keys()].filter((place) => columns[place].terms.every((it) => !it || isNumber(it)));
  const cell = (term, place) => {
    const { doubt } = columns[place];
    const mark = doubt && el("abbr.doubt", { title: doubt.meaning }, `${term ? doubt.sign : "?"} `);
    return [mark, term && showExact(term, prefixes)];
  };
  return table(
    columns.map(({ name }) => name),
    rows.map((row) => row.map(cell)),
    numeric,
  );
}

/** `views` has a function that draws each view, or nothing for one that does not suit. Gives the tabs and the view. */
function drawViews(views) {
  const names = Object.keys(views).filter((name) => views[name]);
  const [tabs, view, drawn] = [el("div.tabs", { role: "group", "aria-label": "Views" }), el("div"), {}];
  function choose(name) {
    for (const tab of tabs.children) tab.ariaPressed = String(tab.textContent === name);
    fill(view, (drawn[name] ??= panel(views[name])));
  }
  const tab = (name) =>
    button(name, () => {
      note({ view: name === "Table" ? "" : name.toLowerCase() });
      choose(name);
    });
  fill(tabs, names.map(tab));
  choose(names.find((name) => name.toLowerCase() === current().state.view) ?? "Table");
  return [names.length > 1 && tabs, view];
}

function verdict(text) {
  return el("p.verdict", { role: "status" }, text);
}

/** Hanging up stops the query. */
async function firstLines(reply, most) {
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  let lines = [""];
  while (lines.length <= most) {
    const { value, done } = await reader.read();
    if (done) break;
    lines = lines.concat((lines.pop() + value).split("\n"));
  }
  reader.cancel();
  return lines.slice(0, -1);
}
