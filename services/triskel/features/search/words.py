"""Defines a search as a tree of folded words, and parses the small grammar of `bif:contains` and search boxes.

any  = all {OR all}        all = one {[AND] [NOT] one}        one = word | word* | 'a phrase' | "a phrase" | (any)
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NoReturn, TypeAlias

from triskel.errors import BadRequest, BadSyntax, NotBuilt, TooLarge
from triskel.features.search.folding import words_of

LONGEST = 1000
DEEPEST = 20
_OPERATORS = ("AND", "OR", "NOT")
# A quote opens a phrase only at the start of a word and if it is closed, so O'Brien and 's-Hertogenbosch are words.
_TOKEN = re.compile(r"""[()]|"[^"]*"\*?|'.*?'\*?(?![^\s()])|[^\s()]+""", re.DOTALL)
_FOREIGN_OPERATORS = {
    "NEAR": re.compile(r"(?<![^\s()])NEAR(/\d+)?(?![^\s()])"),
    "'-' or '!' before a word (write NOT)": re.compile(r"(?<![^\s(])[-!](?=[^\W\d]|[('\"])"),
    "'|' or '||' (write OR)": re.compile(r"(?<![^\s)\"])\|\|?(?![^\s(\"])|(?<=\w)\|\|(?=\w)"),
    "the wildcard '?'": re.compile(r"(?<![^\s(])\w+(\?+\w+)+\*?(?![^\s)])"),
    "a fuzzy word or a proximity (~)": re.compile(r"(?<=[\w'\"])~[\d.]*(?![^\s)^])"),
    "a boost (^)": re.compile(r"(?<=[\w'\")*])\^[\d.]+(?![^\s)])"),
    "a range ([a TO b])": re.compile(r"[\[{][^\s\[{]+ TO [^\s\]}]+[\]}]"),
}
"""Other search engines' operators. They are refused, since reading them as punctuation would change the search."""
_LAST_OPERATORS = re.compile(r"(?:[\s(](?:AND|OR|NOT)|[\s(])+$")
_STRAIGHT_QUOTES = str.maketrans(dict.fromkeys("“”„‟«»", '"') | dict.fromkeys("‘’‚‛", "'"))
"""Phones and word processors curl the quotes that people type."""
_INNER_STAR = re.compile(r"\*[^\w*]*\w")


@dataclass(frozen=True, slots=True)
class Phrase:
    """One or more words in a row."""

    words: tuple[str, ...]
    open_ended: bool = False
    """Whether the last word is only a prefix."""

    @property
    def letters(self) -> int:
        return sum(map(len, self.words))


@dataclass(frozen=True, slots=True)
class AllOf:
    """Matches a text that matches every search in `wanted`, and none in `unwanted`."""

    wanted: tuple[Words, ...]
    """Never empty."""
    unwanted: tuple[Words, ...] = ()


@dataclass(frozen=True, slots=True)
class AnyOf:
    options: tuple[Words, ...]


@dataclass(frozen=True, slots=True)
class Wildcard:
    """Words in a row, in which `?` is a letter and `*` any letters. Between two words, a lone `*` is any words."""

    words: tuple[str, ...]

    @property
    def letters(self) -> int:
        return max(sum(len(word) - word.count("*") for word in self.words), 1)


@dataclass(frozen=True, slots=True)
class Fuzzy:
    word: str
    edits: int
    """How many times a letter may be added, dropped, changed, or swapped with the next."""


@dataclass(frozen=True, slots=True)
class Proximity:
    words: tuple[str, ...]
    slop: int
    """By how many places the words may be out of line. Swapping two takes 2."""


@dataclass(frozen=True, slots=True)
class Boosted:
    search: Words
    factor: float


@dataclass(frozen=True, slots=True)
class WithOptional:
    required: Words
    optional: Words
    """Only adds to the score."""


Words: TypeAlias = Phrase | AllOf | AnyOf | Wildcard | Fuzzy | Proximity | Boosted | WithOptional
"""A search. This module's grammar makes only the first three kinds, and the others come from `lucene`."""

NOTHING = AnyOf(())


def check_length(text: str, longest: int = 4 * LONGEST) -> None:
    if len(text) > longest:
        raise TooLarge(f"The search words have {len(text):,} characters, and may have {longest:,}.")


def parse(text: str) -> Words:
    """Parse the words of `bif:contains`, whose operators may be in any case."""
    check_length(text)
    if operator := foreign_operator(text):
        raise NotBuilt(_unsupported(*operator))
    return _Parser(text, any_case=True).whole()


def parse_typed(text: str) -> Words:
    """Parse what a person typed into a search box. Text that does not fit the grammar is taken as plain words."""
    check_length(text, LONGEST)
    text = text.translate(_STRAIGHT_QUOTES)
    # While it is being typed, a bracket may be open or the last operator alone. The other operators keep their meaning.
    unbracketed = _TOKEN.sub(lambda token: " " if token[0] in "()" else token[0], text)
    begun = _LAST_OPERATORS.sub("", text)
    for attempt in (text, begun + ")" * (begun.count("(") - begun.count(")")), unbracketed):
        with suppress(BadSyntax if attempt is text else BadRequest):
            return _Parser(attempt, any_case=False).whole()
    return _all_of([phrase_of(word) for word in text.split() if word not in _OPERATORS], [])


def warnings_about(typed: str) -> list[str]:
    """Say what `parse_typed` reads otherwise than the person may have meant."""
    operator = foreign_operator(typed.translate(_STRAIGHT_QUOTES))
    return (
        [f"At character {operator[1] + 1}, {operator[0]} is no operator here, and was read as text."]
        if operator
        else []
    )


def foreign_operator(text: str) -> tuple[str, int] | None:
    """Return the name and the offset of an operator that other search engines have, if the text seems to use one."""
    for token in _TOKEN.finditer(text):
        if star := _INNER_STAR.search(token[0]):
            return "the wildcard '*' before more letters (text:query takes it)", token.start() + star.start()
    unquoted = _TOKEN.sub(lambda token: '"' * len(token[0]) if _is_quoted(token[0]) else token[0], text)
    for name, operator in _FOREIGN_OPERATORS.items():
        if found := operator.search(unquoted):
            return name, found.start()
    return None


def _is_quoted(token: str) -> bool:
    return len(token) > 1 and token[0] in "'\"" and token.removesuffix("*").endswith(token[0])


def _unsupported(operator: str, start: int) -> str:
    return (
        f"In the search words, at character {start + 1}: {operator} is not supported here. "
        "If it is part of the text, put it in quotes."
    )


def write(words: Words) -> str:
    """Return text that `parse` reads back as the same search. Kinds that only Lucene has are shown in its syntax."""
    match words:
        case Phrase():
            return f"'{' '.join(words.words)}{'*' * words.open_ended}'"
        case AllOf(wanted, unwanted):
            return " AND NOT ".join([" AND ".join(map(_bracketed, wanted)), *map(_bracketed, unwanted)])
        case AnyOf(options):
            return " OR ".join(map(_bracketed, options)) or "''"
        case Wildcard():
            return "\\ ".join(words.words)
        case Fuzzy(word, edits):
            return f"{word}~{edits}"
        case Proximity():
            return f"'{' '.join(words.words)}'~{words.slop}"
        case Boosted(search, factor):
            return f"{_bracketed(search)}^{factor:g}"
        case WithOptional(required, optional):
            return f"+{_bracketed(required)} {_bracketed(optional)}"


def _bracketed(words: Words) -> str:
    return write(words) if isinstance(words, Phrase) else f"({write(words)})"


def phrase_of(text: str) -> Words:
    words = words_of(text)
    return Phrase(tuple(words), text.rstrip("'\" ").endswith("*")) if words else NOTHING


def any_of(options: Iterable[Words]) -> Words:
    kept = _distinct(options)
    return kept[0] if len(kept) == 1 else AnyOf(kept)


def left_open(words: Words) -> Words:
    """Return the same search with its last word as a prefix, for while that word is still being typed."""
    match words:
        case Phrase():
            return replace(words, open_ended=True)
        case AllOf(wanted, ()):
            return AllOf((*wanted[:-1], left_open(wanted[-1])))
        case AnyOf(options) if options:
            return AnyOf((*options[:-1], left_open(options[-1])))
    return words


def sought(words: Words) -> Iterator[Phrase]:
    """Yield the phrases that make a text a hit, which are those not under a NOT."""
    if isinstance(words, Phrase):
        yield words
    elif isinstance(words, AllOf | AnyOf):
        for part in words.wanted if isinstance(words, AllOf) else words.options:
            yield from sought(part)


def _distinct(parts: Iterable[Words]) -> tuple[Words, ...]:
    """Drop duplicates, and parts that are only punctuation, as in `rock & roll`."""
    return tuple(part for part in dict.fromkeys(parts) if part != NOTHING)


def _all_of(wanted: Iterable[Words], unwanted: Iterable[Words]) -> Words:
    both = AllOf(_distinct(wanted), _distinct(unwanted))
    if not both.wanted:
        return NOTHING
    return both if both.unwanted or len(both.wanted) > 1 else both.wanted[0]


class _Parser:
    def __init__(self, text: str, any_case: bool) -> None:
        tokens = [
            (found[0].upper() if any_case and found[0].upper() in _OPERATORS else found[0], found.start())
            for found in _TOKEN.finditer(text)
        ]
        self._tokens = [("", len(text)), *reversed(tokens)]
        self._any_case = any_case

    @property
    def _next(self) -> str:
        """The next token, or the empty string at the end."""
        return self._tokens[-1][0]

    def whole(self) -> Words:
        words = self._any(0)
        if self._next:
            self._fail("this ')' closes nothing")
        return words

    def _any(self, depth: int) -> Words:
        options = [self._all(depth)]
        while self._next not in ("", ")"):
            self._take("OR")
            options.append(self._all(depth))
        return any_of(options)

    def _all(self, depth: int) -> Words:
        wanted: list[Words] = []
        unwanted: list[Words] = []
        while True:
            (unwanted if self._take("NOT") else wanted).append(self._one(depth))
            goes_on = self._take("AND") or self._next == "NOT"
            if not goes_on and self._next in ("", ")", "OR"):
                break
            if not goes_on and self._is_at_near():
                raise NotBuilt(_unsupported("NEAR", self._tokens[-1][1]))
        if not wanted:
            raise BadRequest("In search words, NOT only narrows down other words, as in: rome NOT empire.")
        return _all_of(wanted, unwanted)

    def _is_at_near(self) -> bool:
        """Whether the next token is the operator NEAR. In lower case, it is one only between two other words."""
        return self._any_case and self._next.upper() == "NEAR" and self._tokens[-2][0] not in ("", ")", *_OPERATORS)

    def _one(self, depth: int) -> Words:
        if self._next in ("", ")", *_OPERATORS):
            self._fail(f"expected a word, a phrase or '(', and found {self._next or 'the end'}")
        if not self._take("("):
            return phrase_of(self._tokens.pop()[0])
        if depth == DEEPEST:
            self._fail(f"brackets may nest {DEEPEST} deep")
        words = self._any(depth + 1)
        if not self._take(")"):
            self._fail("expected ')'")
        return words

    def _take(self, token: str) -> bool:
        return self._next == token and bool(self._tokens.pop())

    def _fail(self, cause: str) -> NoReturn:
        raise BadSyntax(f"In the search words, at character {self._tokens[-1][1] + 1}: {cause}.")
