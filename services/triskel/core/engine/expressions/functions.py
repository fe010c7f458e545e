"""The table of operators and functions that depend on their arguments alone. To add one, extend `FUNCTIONS`.

The forms that can recover from an error (`||`, `&&`, IN, IF, COALESCE, BOUND) are in `compiler`, and those that make
fresh values are in `fresh`.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from triskel.core.engine.expressions import regexes
from triskel.core.engine.expressions.kernels import Outcome, comparisons
from triskel.core.engine.expressions.kernels import arithmetic as number_kernels
from triskel.core.engine.expressions.kernels import strings as string_kernels
from triskel.core.engine.expressions.kernels import triples as triple_kernels
from triskel.core.engine.expressions.scalar import arithmetic, casts, dates, logic, strings, terms
from triskel.core.rdf.term_columns import BLANK, IRI, TAGGED, TRIPLE, TYPED
from triskel.core.rdf.terms import TRIPLE_PARTS, XSD_STRING, Term, iri
from triskel.core.rdf.values import numbers
from triskel.core.rdf.values.moments import Moment
from triskel.core.rdf.values.numbers import Number
from triskel.core.rdf.values.scalars import PARSERS, Tagged

Sort = type | tuple[type, ...]
ANY: Sort = object
STRING: Sort = (str, Tagged)


@dataclass(frozen=True, slots=True)
class Function:
    """A SPARQL operator or function: its scalar definition, its argument types, and an optional vectorised kernel."""

    scalar: Callable[..., Any] | None
    """The definition, from values to a value or None. It is never called with an error or a value of the wrong type."""
    sorts: tuple[Sort, ...]
    """The accepted value types of each argument."""
    kernel: Callable[..., Outcome | None] | None = None
    """Used for many rows, or always if there is no `scalar`. It may return None to leave the call to `scalar`."""
    optional: int = 0
    """How many of the last arguments may be left out."""
    variadic: bool = False
    """Whether it takes any number of arguments, all of the one type in `sorts`."""
    on_terms: bool = False
    """Whether `scalar` takes and returns terms instead of values."""
    spends: bool = False
    """Whether `scalar` and `kernel` take an `Allowance` before the arguments."""

    def takes(self, count: int) -> bool:
        return self.variadic or len(self.sorts) - self.optional <= count <= len(self.sorts)


def _comparison(relation: logic.Relation) -> Function:
    return Function(partial(logic.compare, relation), (ANY, ANY), partial(comparisons.compare, relation))


def _on_number(scalar: Callable[[Number], Number], operation: Callable[..., Any]) -> Function:
    return Function(scalar, (Number,), partial(number_kernels.each, operation))


def _kind_test(least: int, most: int) -> Function:
    return Function(
        partial(terms.has_form, least, most), (ANY,), partial(string_kernels.has_form, least, most), on_terms=True
    )


def _of_suffix(scalar: Callable[[Term], Term | None]) -> Function:
    return Function(scalar, (ANY,), partial(string_kernels.by_suffix, scalar), on_terms=True)


def _triple_part(position: int) -> Function:
    return Function(partial(terms.part, position), (ANY,), partial(triple_kernels.part, position), on_terms=True)


def _field(name: str) -> Function:
    return Function(partial(dates.field, name), (Moment,), partial(number_kernels.field, name))


def _cast(datatype: str) -> Function:
    if datatype in casts.DERIVED:
        return Function(partial(casts.cast_to_derived, datatype), (ANY,), on_terms=True)
    kernel = partial(number_kernels.cast, numbers.KINDS[datatype]) if datatype in numbers.KINDS else None
    return Function(partial(casts.cast, datatype), (ANY,), kernel)


SIGNS = {"+": _on_number(lambda number: number, np.positive), "-": _on_number(arithmetic.negate, np.negative)}

FUNCTIONS: dict[str, Function] = {
    "=": Function(logic.equal, (ANY, ANY), comparisons.equal),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    # Numbers
    "+": Function(arithmetic.add, (ANY, ANY), partial(number_kernels.calculate, np.add)),
    "-": Function(arithmetic.subtract, (ANY, ANY), partial(number_kernels.calculate, np.subtract)),
    "*": Function(arithmetic.multiply, (Number, Number), partial(number_kernels.calculate, np.multiply)),
    "/": Function(arithmetic.divide, (Number, Number), number_kernels.divide),
    "ABS": _on_number(arithmetic.absolute, np.abs),
    "CEIL": _on_number(arithmetic.ceiling, np.ceil),
    "FLOOR": _on_number(arithmetic.floor, np.floor),
    "ROUND": _on_number(arithmetic.nearest, number_kernels.nearest),
    "ISNUMERIC": Function(lambda value: type(value) is Number, (ANY,), number_kernels.is_numeric),
    # Terms
    "SAMETERM": Function(terms.same, (ANY, ANY), on_terms=True),
    "ISIRI": _kind_test(IRI, IRI),
    "ISBLANK": _kind_test(BLANK, BLANK),
    "ISLITERAL": _kind_test(TYPED, TAGGED),
    "ISTRIPLE": _kind_test(TRIPLE, TRIPLE),
    "HASLANG": _kind_test(TAGGED, TAGGED),
    "HASLANGDIR": Function(terms.has_direction, (ANY,), on_terms=True),
    "STR": Function(terms.lexical_form, (ANY,), string_kernels.lexical_form, on_terms=True),
    "LANG": _of_suffix(terms.language),
    "LANGDIR": _of_suffix(terms.direction),
    "DATATYPE": _of_suffix(terms.datatype),
    "IRI": Function(terms.make_iri, (ANY, ANY), string_kernels.make_iri, optional=1, on_terms=True),
    "STRDT": Function(terms.with_datatype, (ANY, ANY), on_terms=True),
    "STRLANG": Function(terms.with_language, (ANY, ANY), on_terms=True),
    "STRLANGDIR": Function(terms.with_direction, (ANY, ANY, ANY), on_terms=True),
    "TRIPLE": Function(terms.make_triple, (ANY, ANY, ANY), triple_kernels.make_triple, on_terms=True),
    **{name.upper(): _triple_part(position) for position, name in enumerate(TRIPLE_PARTS)},
    # Strings
    "STRLEN": Function(strings.length, (STRING,), string_kernels.length),
    "UCASE": Function(partial(strings.recase, str.upper), (STRING,), string_kernels.upper),
    "LCASE": Function(partial(strings.recase, str.lower), (STRING,), string_kernels.lower),
    "CONTAINS": Function(partial(strings.has_part, operator.contains), (STRING, STRING), string_kernels.contains),
    "STRSTARTS": Function(partial(strings.has_part, str.startswith), (STRING, STRING), string_kernels.starts),
    "STRENDS": Function(partial(strings.has_part, str.endswith), (STRING, STRING), string_kernels.ends),
    "STRBEFORE": Function(strings.before, (STRING, STRING), partial(string_kernels.side, 0)),
    "STRAFTER": Function(strings.after, (STRING, STRING), partial(string_kernels.side, 1)),
    "SUBSTR": Function(strings.substring, (STRING, Number, Number), string_kernels.substring, optional=1, spends=True),
    "CONCAT": Function(strings.concatenate, (STRING,), string_kernels.concatenate, variadic=True, spends=True),
    "ENCODE_FOR_URI": Function(strings.encode_for_uri, (STRING,)),
    "LANGMATCHES": Function(strings.language_matches, (str, str)),
    "REGEX": Function(None, (STRING, str, str), regexes.matches, optional=1, spends=True),
    "REPLACE": Function(None, (STRING, str, str, str), regexes.replace, optional=1, spends=True),
    **{
        name: Function(partial(strings.digest, name.lower()), (str,))
        for name in ("MD5", "SHA1", "SHA256", "SHA384", "SHA512")
    },
    # Dates and times
    "YEAR": _field("year"),
    "MONTH": _field("month"),
    "DAY": _field("day"),
    "HOURS": _field("hour"),
    "MINUTES": _field("minute"),
    "SECONDS": _field("second"),
    "TIMEZONE": Function(dates.timezone, (Moment,)),
    "TZ": Function(dates.zone_name, (Moment,)),
    # Casts
    iri(XSD_STRING): Function(casts.to_string, (ANY,), string_kernels.to_string),
    **{iri(datatype): _cast(datatype) for datatype in PARSERS},
}


def function_named(name: str, count: int) -> Function | None:
    """Looks up a function. `count` is the number of arguments, which tells unary `+` and `-` from binary."""
    return SIGNS[name] if count == 1 and name in SIGNS else FUNCTIONS.get(name)
