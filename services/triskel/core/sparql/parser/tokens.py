"""Cuts SPARQL text into tokens. A token is its own text, and its first character tells its kind.

Every repetition is possessive, and text that is scanned at length is also consumed, so the time is linear in the
input. Whatever fits no rule still becomes a token, for the parser to refuse in its context.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby, islice

from triskel.core.sparql.parser.keywords import KEYWORDS

END = ""
"""The token after the last."""
LONG_TEXT = 1 << 16
"""Shorter text is parsed in milliseconds, and nothing interrupts that."""

_OTHER_LETTERS = (
    r"\u00C0-\u00D6\u00D8-\u00F6\u00F8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F"
    r"\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\U00010000-\U000EFFFF"
)
_LOCAL_ESCAPE = r"%[0-9A-Fa-f]{2}|\\[_~.!$&'()*+,;=/?#@%-]"
_IRI_REST = r'[^<>"{}|^`\x00-\x20]*+>'
_EXPONENT = r"[eE][+-]?[0-9]++"


def no_check() -> None:
    """The default `check`, for a parse that has no deadline."""


def _string(quote: str) -> str:
    long = rf"{quote * 3}(?:[^{quote}\\]++|\\.|{quote}(?!{quote * 2}))*+{quote * 3}"
    short = rf"{quote}(?!{quote * 2})(?:[^{quote}\\\n\r]++|\\.)*+{quote}"
    return f"{long}|{short}"


def _longest_keyword() -> str:
    """Returns a regular expression for the longest keyword at a position.

    Keywords are grouped by first letter, so that few are tried. In reverse order, each precedes its own prefixes.
    """
    groups = groupby(sorted(KEYWORDS, reverse=True), lambda keyword: keyword[0])
    options = (f"[{first}{first.lower()}](?ai:{'|'.join(word[1:] for word in words)})" for first, words in groups)
    return f"(?>{'|'.join(options)}|a)"


_KEYWORD = _longest_keyword()
STRING = re.compile(_string('"') + "|" + _string("'"), re.DOTALL)
_CODE_POINT = re.compile(r"\\(?:u[0-9A-Fa-f]{4}|U000[0-9A-Fa-f]{5}|U0010[0-9A-Fa-f]{4})")


@cache
def _token(is_ascii: bool) -> re.Pattern[str]:
    """Returns the pattern of a token. With all of Unicode's letters it is slow to compile, and few texts need them."""
    letter = "A-Za-z" + ("" if is_ascii else _OTHER_LETTERS)
    first = letter + "_0-9"
    further = first + r"\u00B7\u0300-\u036F\u203F\u2040"
    dotted = rf"[{further}-]*+(?:\.++[{further}-]++)*+"
    local = rf"(?:[{first}:]|{_LOCAL_ESCAPE})[{further}:-]*+(?:\.*+(?:[{further}:-]++|{_LOCAL_ESCAPE}))*+"
    kinds = (
        rf"[?$][{first}][{further}]*+",
        r"\)>>|\{\||[{}();,]",
        f"<{_IRI_REST}",
        # In `?a<<urn:b>` the first sign is an operator, as it was before SPARQL 1.2.
        rf"<<\(|<<(?!{_IRI_REST}(?!>))",
        rf"(?:[{letter}]{dotted})?+:(?:{local})?+",
        # Word by word, a long run such as a.a.a.a would be searched for a colon again and again.
        rf"[{letter}][{further}.-]{{64,}}+",
        # A keyword needs no space before another or a number, as in FILTERisIRI and LIMIT5. Any other word stays whole.
        rf"(?=[A-Za-z]){_KEYWORD}(?={_KEYWORD}*+(?:[0-9]|(?![{further}])))",
        rf"[{letter}][{further}]*+",
        rf"[+-]?+(?:[0-9]++\.{_EXPONENT}|(?:[0-9]*+\.)?[0-9]++(?:{_EXPONENT})?+)",
        STRING.pattern,
        # A string that never closes takes the rest of the text.
        r"""["'].*+""",
        rf"_:[{first}]{dotted}",
        r"@[A-Za-z]++(?:-[A-Za-z0-9]++)*+(?:--[A-Za-z]++)?+",
        r"\^\^|&&|\|\||[<>!]=|>>|\|\}|.|\Z",
    )
    return re.compile(rf"[ \t\r\n]*+(?:#[^\r\n]*+[ \t\r\n]*+)*+({'|'.join(kinds)})", re.DOTALL)


def tokenize(text: str, check: Callable[[], None] = no_check) -> list[str]:
    """Returns the tokens, of which the last one or two are `END`."""
    return _token(text.isascii()).findall(text) if len(text) < LONG_TEXT else [found[1] for found in _scan(text, check)]


def offsets(text: str, check: Callable[[], None] = no_check) -> list[int]:
    """Returns the offset at which each token starts."""
    return [found.start(1) for found in _scan(text, check)]


def _scan(text: str, check: Callable[[], None]) -> Iterator[re.Match[str]]:
    """Yields the token matches. Unlike one call of `findall`, this can be stopped, and lets other threads run."""
    matches = _token(text.isascii()).finditer(text)
    while batch := list(islice(matches, 256)):
        check()
        yield from batch


def decode_bare_escapes(text: str, check: Callable[[], None] = no_check) -> str:
    r"""Replace the `\u` and `\U` escapes that stand outside strings and IRIs, which decode their own."""
    pieces: list[str] = []
    done = 0
    for token in _scan(text, check):
        if token[1] == "\\" and (escape := _CODE_POINT.match(text, token.start(1))):
            character = chr(int(escape[0][2:], 16))
            # An escaped backslash must not begin a second escape.
            if character != "\\":
                pieces += (text[done : escape.start()], character)
                done = escape.end()
    return "".join(pieces) + text[done:]
