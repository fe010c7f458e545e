"""Jena's `afn:` functions."""

import math
from functools import partial

from triskel.core.engine.expressions.allowance import Allowance
from triskel.core.engine.expressions.application import apply
from triskel.core.engine.expressions.columns import Column, TermList
from triskel.core.engine.expressions.extensions.definitions import defined, on_text
from triskel.core.engine.expressions.extensions.formatting import sprintf
from triskel.core.engine.expressions.extensions.xpath import MATH
from triskel.core.engine.expressions.functions import ANY, FUNCTIONS, Function
from triskel.core.engine.expressions.kernels import Outcome
from triskel.core.rdf.terms import is_blank, literal

_IRI_PARTS = literal(r"^(.*(%..|[\C:])[\c-[\i]]*)(.*)$")
"""Splits an IRI before its longest ending that is an XML name with no colon. It never splits a `%` escape."""

_EMPTIED = defined("SUBSTR(?1, 1, 0)")
_SUBSTRING = defined(
    "IF(0 <= ?2 && ?2 <= STRLEN(STR(?1)), SUBSTR(STR(?1), ?2 + 1), ?error)",
    "IF(0 <= ?2 && ?2 <= ?3 && ?3 <= STRLEN(STR(?1)), SUBSTR(STR(?1), ?2 + 1, ?3 - ?2), ?error)",
)


def _join(allowance: Allowance, *strings: Column) -> Outcome:
    """Concatenates all but the first string, with the first between them."""
    parts = [part for string in strings[1:] for part in (strings[0], string)][1:]
    if len(parts) < 3:
        # The separator is not used, but an error in it is still an error.
        parts.append(apply(_EMPTIED, strings[:1] or [TermList([None])], allowance.budget))
    return Outcome(apply(FUNCTIONS["CONCAT"], parts, allowance.budget))


AFN = {
    "localname": defined(f'IF(isIRI(?1), REPLACE(STR(?1), {_IRI_PARTS}, "$3"), ?error)'),
    "namespace": defined(f'IF(isIRI(?1), REPLACE(STR(?1), {_IRI_PARTS}, "$1"), ?error)'),
    "bnode": Function(lambda term: literal(term[2:]) if is_blank(term) else None, (ANY,), on_terms=True),
    "substr": _SUBSTRING,
    "substring": _SUBSTRING,
    "strjoin": on_text(Function(None, (str,), _join, variadic=True, spends=True)),
    "sprintf": Function(partial(sprintf, True), (ANY,), variadic=True, spends=True),
    "sha1sum": defined("SHA1(STR(?1))"),
    "min": defined("IF(isNumeric(?1), IF(?2 < ?1, ?2, ?1), ?error)"),
    "max": defined("IF(isNumeric(?1), IF(?2 > ?1, ?2, ?1), ?error)"),
    "sqrt": MATH["sqrt"],
    "pi": MATH["pi"],
    "e": defined(f"{math.e}e0"),
}
