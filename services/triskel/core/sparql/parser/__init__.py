"""Parses SPARQL 1.2, with LATERAL and Virtuoso's DEFINE, OPTION and bare aggregates, into algebra by recursive descent.

Each module adds one layer of the grammar to the class of the one before:

    cursor → terms → paths → triples → expressions → patterns → modifiers → queries → updates

Text that is not SPARQL raises `BadSyntax`. Brackets of any kind may nest `max_nesting` deep, and chains that nest to
the left (OPTIONAL, MINUS, BIND, arithmetic) ten times that; past either, the error is `TooLarge`. While a long text is
parsed, `check` is called often, and may raise to stop it. `stored_prefixes` is called at most once, and only if the
text uses a prefix that it does not declare.

This package may import `core.rdf`, `sparql.algebra` and the modules that take it apart, but no rewrite rule.
"""

from collections.abc import Callable, Mapping

from triskel.core.sparql.algebra import Operation, Query
from triskel.core.sparql.parser.queries import QueryParser
from triskel.core.sparql.parser.tokens import no_check
from triskel.core.sparql.parser.updates import UpdateParser
from triskel.errors import TooLarge

__all__ = ["parse_query", "parse_update"]

_OUT_OF_STACK = "the {} is nested deeper than this process can follow, though within max-nesting ({})"


def parse_query(
    text: str,
    base: str | None = None,
    max_nesting: int = 200,
    check: Callable[[], None] = no_check,
    stored_prefixes: Callable[[], Mapping[str, str]] = dict,
) -> Query:
    try:
        return QueryParser("query", text, base, max_nesting, check, stored_prefixes).query()
    except RecursionError:
        raise TooLarge(_OUT_OF_STACK.format("query", max_nesting)) from None


def parse_update(
    text: str,
    base: str | None = None,
    max_nesting: int = 200,
    check: Callable[[], None] = no_check,
    stored_prefixes: Callable[[], Mapping[str, str]] = dict,
) -> tuple[Operation, ...]:
    try:
        return UpdateParser("update", text, base, max_nesting, check, stored_prefixes).update()
    except RecursionError:
        raise TooLarge(_OUT_OF_STACK.format("update", max_nesting)) from None
