"""Implements REGEX, REPLACE and splitting at a regular expression.

Polars' linear-time engine runs them on columns of every size, so an answer never depends on the batch size. Only
back-references and look-around need a backtracking engine, which runs with a timeout.
"""

import re
import secrets
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np
import polars as pl
import regex

from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions.allowance import Allowance
from triskel.core.engine.expressions.columns import Coded, Column, TermList, TruthColumn, assemble, spread
from triskel.core.engine.expressions.kernels import Outcome
from triskel.core.engine.expressions.kernels.strings import bytes_in, like
from triskel.core.engine.expressions.regex_syntax import BadPattern, translate
from triskel.core.engine.keys import group_rows
from triskel.core.rdf.ids import Positions
from triskel.core.rdf.term_columns import SIMPLE, where_true
from triskel.errors import TimedOut, TooLarge

BACKTRACKING_SECONDS = 2.0
"""The timeout for one string. A running match cannot be cancelled, so it has a limit even if the query has none."""

_REPLACEMENT = re.compile(r"\\([\\$])|\$([0-9]+)|([^\\$]+)|(.)")
_BYTES_PER_MATCH = 150
_ERROR = TermList([None])

Template = list[str | int]
"""A parsed replacement: literal text, and the numbers of groups."""
_Result = TypeVar("_Result")


class _Linear:
    def __init__(self, source: str, groups: int) -> None:
        self.groups = groups
        self._source = source

    def search(self, texts: pl.Series, budget: Budget) -> pl.Series:
        return texts.str.contains(self._source)

    def count(self, texts: pl.Series, budget: Budget) -> int:
        return int(texts.str.count_matches(self._source).to_numpy().sum(dtype=np.int64))

    def replace(self, texts: pl.Series, template: Template, budget: Budget) -> pl.Series:
        # With no group in the pattern Polars takes the replacement literally, so an empty group is added.
        replacement = "".join(f"${{{part}}}" if isinstance(part, int) else part.replace("$", "$$") for part in template)
        return texts.str.replace_all(f"{self._source}()" if "$" in replacement else self._source, replacement)


class _Backtracking:
    def __init__(self, source: str, groups: int) -> None:
        self.groups = groups
        self._pattern = regex.compile(f"(?-f){source}", regex.VERSION1, cache_pattern=False)

    def search(self, texts: pl.Series, budget: Budget) -> pl.Series:
        return pl.Series([found is not None for found in _timed(self._pattern.search, texts, budget)], dtype=pl.Boolean)

    def count(self, texts: pl.Series, budget: Budget) -> int:
        return sum(count for _, count in _timed(partial(self._pattern.subn, ""), texts, budget))

    def replace(self, texts: pl.Series, template: Template, budget: Budget) -> pl.Series:
        def fill(found: Any) -> str:
            return "".join(found[part] or "" if isinstance(part, int) else part for part in template)

        return pl.Series(_timed(partial(self._pattern.sub, fill), texts, budget), dtype=pl.String)


def _timed(match: Callable[..., _Result], texts: pl.Series, budget: Budget) -> list[_Result]:
    results = []
    try:
        for text in texts.to_list():
            budget.check()
            results.append(
                match(text, timeout=min(max(budget.remaining, 0.001), BACKTRACKING_SECONDS), concurrent=True)
            )
    except TimeoutError:
        budget.check()
        raise TimedOut(
            f"A regular expression that has to backtrack took over {BACKTRACKING_SECONDS:g} s on one string."
        ) from None
    return results


@lru_cache(256)
def _compile(pattern: str, flags: str) -> tuple[_Linear | _Backtracking, bool] | None:
    """Returns the engine and whether the pattern matches the empty string, or None if the pattern is invalid."""
    empty = pl.Series([""])
    try:
        translation = translate(pattern, flags)
        # Polars also limits the size of what repetition expands to, which `regex` does not.
        matches_empty = empty.str.contains(translation.regular)[0]
        if translation.regular == translation.source:
            return _Linear(translation.source, translation.groups), matches_empty
        engine = _Backtracking(translation.source, translation.groups)
        return engine, engine.search(empty, Budget())[0]
    except (BadPattern, regex.error):
        return None
    except pl.exceptions.ComputeError as error:
        if "size limit" in str(error) or "nested" in str(error):
            raise TooLarge(f"The regular expression {pattern[:60]!r} is too large or too deeply nested.") from None
        return None


def matches(allowance: Allowance, string: Column, *settings: Column) -> Outcome:
    def run(strings: Column, pattern: str, flags: str = "") -> Column:
        compiled = _compile(pattern, flags)
        if compiled is None:
            return _ERROR
        return TruthColumn.of(
            where_true(compiled[0].search(strings.lexicals, allowance.budget)), strings.forms >= SIMPLE
        )

    return Outcome(_for_each_setting(run, string, settings, allowance.budget))


def replace(allowance: Allowance, string: Column, *settings: Column) -> Outcome:
    def run(strings: Column, pattern: str, replacement: str, flags: str = "") -> Column:
        engine, matches_empty = _compile(pattern, flags) or (None, True)
        if engine is None or matches_empty:
            return _ERROR
        template: Template | None = [replacement] if "q" in flags else _parse_replacement(replacement, engine.groups)
        if template is None:
            return _ERROR
        texts, budget = strings.lexicals, allowance.budget
        size = bytes_in(texts)
        copies = 1 + sum(isinstance(part, int) for part in template)
        added = sum(len(part.encode()) for part in template if isinstance(part, str))
        # Counting the matches is a second pass, so it is done only if the worst case would matter.
        most = size if size * added < budget.memory // 64 else engine.count(texts, budget)
        allowance.spend(size * copies + most * added)
        return like(strings, engine.replace(texts, template, budget))

    return Outcome(_for_each_setting(run, string, settings, allowance.budget))


def split(texts: pl.Series, pattern: str, budget: Budget) -> list[list[str]] | None:
    """Splits each text at the matches, or returns None for a bad pattern. An empty match at the start is ignored."""
    if (compiled := _compile(pattern, "")) is None:
        return None
    engine, mark = compiled[0], f"<{secrets.token_hex(8)}>"
    budget.reserve(bytes_in(texts) + engine.count(texts, budget) * _BYTES_PER_MATCH)
    # Pieces and matches alternate between the marks.
    each = (text.split(mark) for text in engine.replace(texts, [mark, 0, mark], budget).to_list())
    return [parts[2::2] if parts[:2] == ["", ""] else parts[::2] for parts in each]


def _parse_replacement(replacement: str, groups: int) -> Template | None:
    template: Template = []
    for escaped, digits, text, stray in _REPLACEMENT.findall(replacement):
        if stray:
            return None
        if not digits:
            template.append(escaped or text)
            continue
        # `$12` is group 1 and then "2" unless there are twelve groups.
        width = 1
        while width < min(len(digits), 9) and int(digits[: width + 1]) <= max(groups, 9):
            width += 1
        number = int(digits[:width])
        template += [number if number <= groups else "", digits[width:]]
    return template


def _numbering(column: Column) -> Positions:
    """Numbers the rows so that equal terms get equal numbers."""
    if isinstance(column, Coded):
        return _numbering(column.base)[column.codes]
    numbers: Positions = column.texts.dictionary_encode(null_encoding="encode").indices.to_numpy().astype(np.int64)
    return numbers


def _for_each_setting(run: Callable[..., Column], string: Column, settings: Sequence[Column], budget: Budget) -> Column:
    """Calls `run` once for each distinct pattern, replacement and flags, with the strings of those rows."""
    size = max(column.size for column in (string, *settings))

    def run_with(strings: Column, values: Sequence[object]) -> Column:
        budget.check()
        return run(strings, *values) if all(type(value) is str for value in values) else _ERROR

    if all(setting.size == 1 for setting in settings):
        return spread(run_with(string, [setting.values[0] for setting in settings]), size)
    string, settings = spread(string, size), [spread(setting, size) for setting in settings]
    first, groups = group_rows([_numbering(setting) for setting in settings])
    rows = np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])
    distinct = zip(*(setting.take(first).values for setting in settings), strict=True)
    parts = [(own, run_with(string.take(own), values)) for own, values in zip(rows, distinct, strict=True)]
    return assemble(parts, size)
