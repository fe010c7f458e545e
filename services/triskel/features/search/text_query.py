"""Implements Jena's `text:query`, by translating it into a subquery over triple patterns and hits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from triskel.core.engine.joins import join
from triskel.core.engine.keys import group_rows
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.planner import InputBindings, Planning, RequiredOutput
from triskel.core.engine.planner.dialect import Procedure
from triskel.core.engine.table import UNIT, Table
from triskel.core.rdf.terms import XSD, Term, is_literal, literal, split_literal
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Node, Pattern, Triple, Var
from triskel.core.sparql.rewrite.walking import filtered, fresh
from triskel.core.storage.ranges import stable_order
from triskel.errors import BadRequest, NotBuilt
from triskel.features.search.hits import Contains
from triskel.features.search.labels import LANGUAGE_TAG
from triskel.features.search.lucene import parse_lucene
from triskel.features.search.words import Words

_FORM = '(?s ?score ?literal) text:query (property "words" limit "lang:en")'


def text_query(results: Sequence[Node], arguments: Sequence[Node]) -> Pattern:
    """Return a pattern with a solution for each matching literal of each subject.

    If the literal is not asked for, each subject has one solution, with its best score.
    """
    if len(results) > 3:
        raise NotBuilt(f"text:query gives no graph or property. Its form is: {_FORM}.")
    if not results or not all(isinstance(it, Var) for it in results[1:]) or len(set(results)) < len(results):
        raise BadRequest(f"text:query needs a variable of its own for each result: {_FORM}.")
    shown = _variables(results)
    if _variables(arguments):
        return BoundTextQuery(_variables([*results, *arguments]), tuple(results), tuple(arguments))
    properties, words, limit, language = _read_arguments(arguments)
    score, text = (Var(results[at]) if at < len(results) else fresh("text") for at in (1, 2))
    each_score, predicate = fresh("score"), fresh("property")

    parts: list[Pattern] = [
        a.Bgp((Triple(results[0], properties[0] if len(properties) == 1 else predicate, text),)),
        Contains((text, each_score), words),
    ]
    conditions = [a.Call("IN", (predicate, *properties))] if len(properties) > 1 else []
    if language is not None:
        tag = a.Call("LANG", (text,))
        conditions.append(a.Call("LANGMATCHES", (tag, literal(language))) if language else a.Call("!", (tag,)))
    keys = tuple(variable for variable in shown if variable != score)
    best = ((score, a.Aggregate("MAX", each_score)),)
    found: Pattern = a.Group(filtered(a.Join(tuple(parts)), conditions), keys, best)
    if not keys:
        found = a.Filter(found, a.Call("BOUND", (score,)))
    if limit is None:
        return a.Project(found, shown)
    order = (a.SortKey(score, descending=True), *map(a.SortKey, keys))
    return a.Slice(a.Project(a.OrderBy(found, order), shown), 0, limit)


def _variables(nodes: Sequence[Node]) -> tuple[Var, ...]:
    return tuple(dict.fromkeys(node for node in nodes if isinstance(node, Var)))


def _read_arguments(arguments: Sequence[Term]) -> tuple[list[Term], Words, int | None, str | None]:
    """Return the properties, the words, the limit, and the language range, which is empty for `lang:none`."""
    properties = [argument for argument in arguments if not is_literal(argument)]
    literals = [split_literal(argument) for argument in arguments if is_literal(argument)]
    if not literals:
        raise BadRequest(f"text:query needs words to search for: {_FORM}.")
    limit, language = None, literals[0].language or None
    for text, datatype, _ in literals[1:]:
        if datatype == XSD + "integer" and text.isascii() and text.isdigit() and len(text) < 19:
            limit = int(text)
        elif text.startswith("lang:"):
            language = _language_range(text.removeprefix("lang:"))
        elif text:  # Skosmos sends an empty string for no language.
            raise BadRequest(f"text:query does not know the argument {text!r}. Its form is: {_FORM}.")
    return properties, parse_lucene(literals[0].lexical), limit, language


def _language_range(text: str) -> str:
    if text in ("", "none"):
        return ""
    if text != "*" and not LANGUAGE_TAG.fullmatch(text.lower().removesuffix("*")):
        raise BadRequest(f"text:query takes a language as in lang:en, lang:en*, lang:* or lang:none, not {text!r}.")
    return text.removesuffix("*") or "*"


@dataclass(frozen=True)
class BoundTextQuery(Procedure):
    """A `text:query` with variables among its arguments. It is planned anew for each set of their values."""

    results: tuple[Node, ...]
    arguments: tuple[Node, ...]

    @property
    def inputs(self) -> frozenset[Var]:
        return frozenset(_variables(self.arguments))

    def estimate_rows(self, planner: Planning) -> float:
        """The subquery does not use the seed's other variables, so nothing is gained by running it later."""
        return 1

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        def plan_for(values: dict[Node, Term]) -> Operator:
            pattern = text_query(self.results, [values.get(it, it) for it in self.arguments])
            return planner.plan(pattern, inputs.apart(), RequiredOutput(frozenset(_variables(self.results))))

        return TextQuery(_variables(self.arguments), plan_for, required.may_stop_early, estimate=inputs.rows)


@dataclass(eq=False)
class TextQuery(Operator):
    """Evaluates a `BoundTextQuery`, with one subquery for each distinct combination of arguments in its seed."""

    arguments: tuple[Var, ...]
    plan_for: Callable[[dict[Node, Term]], Operator]
    may_stop_early: bool
    latest: Operator | None = None
    """The one plan that `explain` shows."""

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for variable in self.arguments:
            if not seed[variable].all():
                raise BadRequest(
                    f"The argument {variable!r} of text:query is not bound. Bind it earlier in the same group."
                )
        columns = [seed[variable] for variable in self.arguments]
        firsts, groups = group_rows(columns)
        order = stable_order(groups)
        edges = groups[order].searchsorted(range(len(firsts) + 1))
        terms = [context.scope.dictionary.texts(column[firsts]).to_pylist() for column in columns]
        for group, values in enumerate(zip(*terms, strict=True)):
            part = seed.take(order[edges[group] : edges[group + 1]])
            self.latest = self.plan_for(dict(zip(self.arguments, values, strict=True)))
            for found in self.latest.run(context, UNIT):
                yield from join(part, found, context.scope.budget, self.may_stop_early)

    def details(self) -> dict[str, Any]:
        return {"arguments": list(map(repr, self.arguments))}
