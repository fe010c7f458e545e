// What the editor offers: keywords, prefixes, the query's variables, and the store's own classes and properties.

import { facets } from "./api.js";
import { declaration, declaredIn, prefixed, prefixesFor } from "./prefixes.js";
import { nameOf, write } from "./terms.js";

const KEYWORDS = `SELECT CONSTRUCT DESCRIBE ASK WHERE DISTINCT FROM NAMED GRAPH OPTIONAL UNION MINUS FILTER EXISTS BIND
  VALUES SERVICE GROUP_BY HAVING ORDER_BY DESC LIMIT OFFSET INSERT DELETE DATA COUNT SUM MIN MAX AVG SAMPLE CONCAT STR
  LANG LANGMATCHES DATATYPE BOUND COALESCE REGEX CONTAINS STRSTARTS STRENDS STRLEN SUBSTR REPLACE LCASE UCASE YEAR ROUND
  isIRI isLiteral isBlank isNumeric bif:contains triskel:rank`
  .split(/\s+/)
  .map((word) => word.replace("_", " "));
const MOST_TERMS = 500;
/** A `<` before a variable, a number or a sign is a comparison. */
const OPEN_IRI = /<(?![?$=\d(+-])[^\s<>"{}]*$/;
const CLOSED_PARTS = /<[^\s<>]*>|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/g;

export function completer(signal) {
  let vocabulary;
  return {
    identifierRegexps: [/[\w:?$\u00c0-\uffff-]/],
    async getCompletions(editor, session, { row, column }, typed, offer) {
      vocabulary ??= Promise.all([termsOf("classes", "class", signal), termsOf("properties", "property", signal)]);
      const [text, before] = [editor.getValue(), session.getLine(row).slice(0, column)];
      if (/^[?$]/.test(typed)) return offer(null, variables(text, typed));
      const isInTextOrComment = /["'#]/.test(before.replace(CLOSED_PARTS, "").replace(OPEN_IRI, ""));
      if (isInTextOrComment) return offer(null, []);
      const [terms, prefixes] = [(await vocabulary).flat(), prefixesFor(text)];
      if (OPEN_IRI.test(before)) return offer(null, iriOffers(before, terms, prefixes));
      const undeclared = prefixes.slice(declaredIn(text).size);
      if (/\bPREFIX\s+\S*$/i.test(before)) {
        return offer(
          null,
          undeclared.map(([name, iri]) => ({ value: `${name}: <${iri}>`, meta: "prefix" })),
        );
      }
      return offer(null, [
        ...KEYWORDS.map((value) => ({ value, meta: "keyword" })),
        ...undeclared.map((pair) => ({ caption: `PREFIX ${pair[0]}:`, value: declaration(pair), meta: "prefix" })),
        ...terms.map((term) => termOffer(term, prefixes)),
      ]);
    },
  };
}

async function termsOf(view, kind, signal) {
  const { rows } = await facets([{ view, limit: MOST_TERMS }], signal).catch(() => ({ rows: [] }));
  return rows.filter((row) => row.value.type === "uri").map((row) => ({ ...row.value, kind }));
}

function variables(text, typed) {
  const names = text.match(/[?$][\w\u00c0-\uffff]+/g) ?? [];
  return [...new Set(names)].filter((name) => name !== typed).map((value) => ({ value, meta: "variable" }));
}

/** It is found by its name or its label. If the query lacks its prefix, that is declared too. */
function termOffer({ label, ...term }, prefixes) {
  const short = prefixed(term.value, prefixes);
  const name = short ?? nameOf(term);
  const caption = label && !name.toLowerCase().endsWith(label.toLowerCase()) ? `${name} (${label})` : name;
  const pair = prefixes.find(([prefix]) => short?.startsWith(`${prefix}:`));
  const onInsert = (editor) => {
    if (pair && !declaredIn(editor.getValue()).has(pair[0]))
      editor.session.insert({ row: 0, column: 0 }, `${declaration(pair)}\n`);
  };
  return { caption, value: short ?? write(term), meta: term.kind, score: 1, completer: { onInsert } };
}

/** Between angle brackets only a whole IRI makes sense. It replaces all that is between them. */
function iriOffers(before, terms, prefixes) {
  const typed = before.match(OPEN_IRI)[0].slice(1).toLowerCase();
  const isDeclaring = /\bPREFIX\s*\S*:\s*<\S*$/i.test(before);
  const known = isDeclaring ? prefixes.map(([name, value]) => ({ value, kind: `${name}:` })) : terms;
  return known
    .filter(({ value }) => value.toLowerCase().includes(typed))
    .map(({ value, kind }) => ({ value, meta: kind, completer: { insertMatch: replaceIri } }));
}

function replaceIri(editor, { value }) {
  const { row, column } = editor.getCursorPosition();
  const line = editor.session.getLine(row);
  const [start, rest] = [line.lastIndexOf("<", column - 1), line.slice(column).match(/^[^\s<>]*>/)?.[0] ?? ""];
  editor.selection.setRange({ start: { row, column: start }, end: { row, column: column + rest.length } });
  editor.insert(`<${value}>`);
}
