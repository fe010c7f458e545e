// Validates the data against SHACL shapes, and shows the report with each result's entity as a link.

import { withoutBlanks } from "./address.js";
import { counted } from "./amounts.js";
import { inferenceOptions, names, send } from "./api.js";
import { button, el, table } from "./dom.js";
import { download } from "./download.js";
import { warningsIn } from "./panel.js";
import { abridged, lastPart, parse, showTerm, withName } from "./terms.js";

const MOST_RESULTS = 500;
const TONES = { Violation: "bad", Warning: "waiting" };

/** `parameters` are those of /validate. `body` has the shapes, unless those name stored ones. */
export async function drawReport(parameters, body, signal) {
  const asked = { ...parameters, ...inferenceOptions() };
  const address = `validate?${withoutBlanks({ ...asked, format: "json", limit: MOST_RESULTS })}`;
  const report = await (await send(address, { method: "POST", body, signal })).json();
  const against = parameters.shapes ? `the shapes ${parameters.shapes}` : "these shapes";
  if (report.conforms) {
    return [el("p.notice.success", { role: "status" }, `The data conforms to ${against}.`), warningsIn(report)];
  }

  // A path is one IRI, or else is shown as SPARQL writes it.
  const termsOf = ({ focusNode, resultPath, value }) =>
    [focusNode, /^<[^<>]*>$/.test(resultPath) && resultPath, value].map((text) => text && parse(text));
  const iris = report.results.flatMap(termsOf).flatMap((term) => (term?.type === "uri" ? [term.value] : []));
  const known = await names(iris, signal);
  const row = (result) => {
    const [focus, path, value] = termsOf(result).map((term) => term && showTerm(withName(term, known)));
    const severity = lastPart(parse(result.resultSeverity).value);
    return [
      focus,
      path || (result.resultPath && el("code", {}, abridged(result.resultPath))),
      value,
      result.resultMessage,
      el(`span.state.${TONES[severity] ?? "good"}`, {}, severity),
    ];
  };
  const progress = el("div");
  const file = {
    route: "validate",
    parameters: withoutBlanks({ ...asked, format: "ttl" }),
    body: body ?? "",
    name: "report.ttl",
  };
  const summary = el("p", {}, `The data does not conform to ${against}: ${counted(report.count, "result")}.`);
  return [
    el(
      "div.notice.warning",
      { role: "status" },
      summary,
      button("Download the report", () => progress.prepend(download(file, signal))),
    ),
    progress,
    warningsIn(report),
    el(
      "div.records.bounded",
      {},
      table(["Entity", "Property", "Value", "Message", "Severity"], report.results.map(row)),
    ),
  ];
}
