"""Virtuoso's common `bif:` string functions. As in its SQL, a test gives 1 or 0, and a result has no language tag."""

import sys
from collections.abc import Callable
from functools import partial

import polars as pl

from triskel.core.engine.expressions.allowance import Allowance
from triskel.core.engine.expressions.columns import Column
from triskel.core.engine.expressions.extensions.definitions import defined, on_text
from triskel.core.engine.expressions.extensions.formatting import sprintf
from triskel.core.engine.expressions.extensions.xpath import FN
from triskel.core.engine.expressions.functions import ANY, Function
from triskel.core.engine.expressions.kernels import Outcome
from triskel.core.engine.expressions.kernels.strings import like
from triskel.core.rdf.values.numbers import INTEGER, Number, integer

_SURROGATES = range(0xD800, 0xE000)


def _trimming(strip: Callable[[str, str], str], method: str) -> Function:
    """Returns a function that strips the given characters, by default spaces. `method` is Polars' name for `strip`."""

    def kernel(string: Column, characters: Column | None = None) -> Outcome | None:
        if characters is not None:
            return None
        stripped: pl.Series = getattr(string.lexicals.str, method)(" ")
        return Outcome(like(string, stripped))

    return on_text(Function(lambda text, characters=" ": strip(text, characters), (str, str), kernel, optional=1))


def _repeat(allowance: Allowance, text: str, times: Number) -> str | None:
    if times.kind != INTEGER or not 0 <= times.amount < sys.maxsize:
        return None
    allowance.spend(len(text) * int(times.amount))
    return text * int(times.amount)


def _last_place(text: str, characters: str) -> Number | None:
    place = text.rfind(characters[0]) if characters else -1
    return None if place < 0 else integer(place)


def _character(code: Number) -> str | None:
    is_valid = code.kind == INTEGER and 0 < code.amount <= sys.maxunicode and int(code.amount) not in _SURROGATES
    return chr(int(code.amount)) if is_valid else None


def _place(text: str, part: str, start: str = "0", otherwise: str = "?error") -> str:
    """Returns an expression for the number of characters before `part` in `text`, plus `start`."""
    return f"IF(CONTAINS({text}, {part}), STRLEN(STRBEFORE({text}, {part})) + {start}, {otherwise})"


BIF = {
    **dict.fromkeys(("lower", "lcase"), defined("LCASE(STR(?1))")),
    **dict.fromkeys(("upper", "ucase"), defined("UCASE(STR(?1))")),
    "initcap": defined("CONCAT(UCASE(SUBSTR(STR(?1), 1, 1)), SUBSTR(STR(?1), 2))"),
    "length": defined("STRLEN(STR(?1))"),
    # Parts of a string
    "left": defined("IF(?2 >= 0, SUBSTR(STR(?1), 1, ?2), ?error)"),
    "right": defined("IF(?2 >= 0, SUBSTR(STR(?1), STRLEN(STR(?1)) - ?2 + 1), ?error)"),
    "substring": defined("IF(1 <= ?2 && ?2 <= STRLEN(STR(?1)) + 1 && ?3 >= 0, SUBSTR(STR(?1), ?2, ?3), ?error)"),
    "subseq": defined(
        "IF(0 <= ?2 && ?2 <= STRLEN(STR(?1)), SUBSTR(STR(?1), ?2 + 1), ?error)",
        "IF(0 <= ?2 && ?2 <= STRLEN(STR(?1)) && ?2 <= ?3, SUBSTR(STR(?1), ?2 + 1, ?3 - ?2), ?error)",
    ),
    "trim": _trimming(str.strip, "strip_chars"),
    "ltrim": _trimming(str.lstrip, "strip_chars_start"),
    "rtrim": _trimming(str.rstrip, "strip_chars_end"),
    # Searching
    "strcontains": defined("IF(CONTAINS(STR(?1), STR(?2)), 1, 0)"),
    "starts_with": defined("IF(STRSTARTS(STR(?1), STR(?2)), 1, 0)"),
    "ends_with": defined("IF(STRENDS(STR(?1), STR(?2)), 1, 0)"),
    "strstr": defined(_place("STR(?1)", "STR(?2)")),
    "strcasestr": defined(_place("LCASE(STR(?1))", "LCASE(STR(?2))")),
    "strchr": defined(_place("STR(?1)", "SUBSTR(STR(?2), 1, 1)")),
    "strrchr": on_text(Function(_last_place, (str, str))),
    "locate": defined(_place("STR(?2)", "STR(?1)", "1", "0"), _place("SUBSTR(STR(?2), ?3)", "STR(?1)", "?3", "0")),
    # New strings
    "concat": FN["concat"],
    "replace": defined('IF(STR(?2) = "", STR(?1), REPLACE(STR(?1), STR(?2), STR(?3), "q"))'),
    "repeat": on_text(Function(_repeat, (str, Number), spends=True)),
    "space": Function(lambda allowance, times: _repeat(allowance, " ", times), (Number,), spends=True),
    "sprintf": Function(partial(sprintf, False), (ANY,), variadic=True, spends=True),
    "ascii": on_text(Function(lambda text: integer(ord(text[0]) if text else 0), (str,))),
    "chr": Function(_character, (Number,)),
    "md5": defined("MD5(STR(?1))"),
}
