"""Screens Turtle and TriG for what pyoxigraph's lenient mode wrongly accepts, or crashes on."""

import re
from itertools import accumulate, islice

from triskel.core.rdf.readers.blocks import LONGEST_LINE, Blocks, peek, whole_lines, with_line_feeds
from triskel.core.rdf.readers.checks import BadTerm, unescaped_string
from triskel.core.rdf.readers.decoding import checked_utf8
from triskel.core.rdf.readers.placeholders import LONG_STRING, Placeholders
from triskel.core.rdf.readers.places import Place, shortened
from triskel.core.rdf.terms import DEEPEST_TRIPLE, TOO_DEEP
from triskel.errors import BadSyntax

_LONG_QUOTES = (b'"""', b"'''")
_IRI_BODY = rb'(?:[^\x00-\x20<>"{}|^`\\]++|\\(?!(?:u|U0000)00(?:[01].|20|3[CcEe]))[uU])*+'
"""An escape may not stand for a space, a control or a bracket either."""
_STRING = rb"""Q{3}(?:[^Q\\]++|\\.|Q(?!QQ))*+Q{3}|Q(?!QQ)(?:[^Q\\\n\r]++|\\.)*+Q"""
_OTHER = rb"#[^\n\r]*+|\\[_~.!$&'()*+,;=/?#@%-]"
"""A comment, or an escape in a prefixed name."""
_TOKEN = b"|".join([b"<%b>" % _IRI_BODY, _STRING.replace(b"Q", b'"'), _STRING.replace(b"Q", b"'"), _OTHER])
_TOKENS = re.compile(rb"""(?:[^<"'#\\]++|%b|<<)*+""" % _TOKEN, re.DOTALL)
_NEXT_BRACKET = re.compile(rb"""(?:[^<"'#\\)]++|%b|<<(?!\()|\)(?!>>))*+(<<\(|\)>>|\Z)""" % _TOKEN, re.DOTALL)
_DEPTH_STEPS = {b"<<(": 1, b")>>": -1, b"": 0}
_IRI_STRING_OR_COMMENT = re.compile(rb"(?!\\)(?:%b)" % _TOKEN, re.DOTALL)
_DIRECTIVE_OR_GRAPH = re.compile(rb"(?:^|[\s.])@?(?i:prefix|base|graph)(?:[\s<]|$)|\{")
_FIRST_LINE = re.compile(rb"""(?:[^<"'#\\\n\r]++|%b|<<)*+""" % _TOKEN, re.DOTALL)


def with_usual_line_ends(text: Blocks, name: str) -> Blocks:
    """Converts line ends to LF if the first line ends in CRLF or CR. Those in long strings are then not data either."""
    head, text = peek(text)
    first_line = _FIRST_LINE.match(head) if b"\r" in head else None
    line_end = head[first_line.end() :][:2] if first_line else b""
    if line_end == b"\r\n":
        return (lines.replace(b"\r\n", b"\n") for lines in whole_lines(text, name))
    return with_line_feeds(text) if line_end.startswith(b"\r") else text


def screened_turtle(text: Blocks, name: str, place: Place, placeholders: Placeholders) -> Blocks:
    """Refuses strings and IRIs that are not closed where they must be, and triple terms that nest too deeply."""
    rest, depth = bytearray(), 0
    for lines in whole_lines(checked_utf8(text, name, place), name):
        if rest and rest[:3] not in lines and len(rest) <= LONGEST_LINE:
            rest += lines
            continue
        block = bytes(rest) + lines
        end = found.end() if (found := _TOKENS.match(block)) else 0
        if depth or b"<<(" in block:
            depth = _depth_after(block[:end], depth, name, place)
        # The parser gets all the valid text first, so that an earlier mistake is the one reported.
        yield block[:end] if end <= LONG_STRING else _with_short_strings(block[:end], name, place, placeholders)
        place, rest = place.after(block[:end]), bytearray(block[end:])
        if rest and (not rest.startswith(_LONG_QUOTES) or len(rest) > LONGEST_LINE):
            break
    if rest:
        raise BadSyntax.at(name, *place, _why_no_token(bytes(rest[:4096])))


def _depth_after(text: bytes, depth: int, name: str, place: Place) -> int:
    """Returns how many triple terms are open after valid tokens. Too many would overflow the parser's stack."""
    depths = list(accumulate(map(_DEPTH_STEPS.__getitem__, _NEXT_BRACKET.findall(text)), initial=depth))
    if max(depths) > DEEPEST_TRIPLE:
        bracket = next(islice(_NEXT_BRACKET.finditer(text), depths.index(DEEPEST_TRIPLE + 1) - 1, None))
        raise BadSyntax.at(name, *place.after(text[: bracket.start(1)]), TOO_DEEP)
    return depths[-1]


def needs_what_follows(line: bytes, next_is_triple: bool) -> bool:
    """Whether a line that starts between statements is Turtle which later lines continue or depend on."""
    end = found.end() if (found := _TOKENS.match(line)) else 0
    bare = _IRI_STRING_OR_COMMENT.sub(lambda token: b"" if token[0].startswith(b"#") else b"<>", line[:end]).strip()
    if line.startswith(_LONG_QUOTES, end) or b"\r" in line.rstrip() or _DIRECTIVE_OR_GRAPH.search(bare):
        return True
    if end < len(line):
        return line.rstrip().endswith((b";", b",", b"[", b"("))
    return bare.startswith((b"<", b"_:", b"[", b"(")) and not bare.endswith(b".") and not next_is_triple


def _with_short_strings(text: bytes, name: str, place: Place, placeholders: Placeholders) -> bytes:
    """Replaces long strings with placeholders, and drops long comments. Every line keeps its number."""

    def shorten(found: re.Match[bytes]) -> bytes:
        token = found[0]
        if len(token) <= LONG_STRING or token.startswith(b"<"):
            return token
        if token.startswith(b"#"):
            return b""
        quotes = 3 if token.startswith(_LONG_QUOTES) else 1
        try:
            string = unescaped_string(token[quotes:-quotes].decode())
        except BadTerm as error:
            raise BadSyntax.at(name, *place.after(text[: found.start()]), str(error)) from None
        return b"\n" * token.count(b"\n") + placeholders.for_string(string)

    return re.sub(_TOKEN, shorten, text, flags=re.DOTALL)


def _why_no_token(text: bytes) -> str:
    if text.startswith(_LONG_QUOTES):
        return f"this long string is not closed (within {LONGEST_LINE >> 20} MiB)"
    if text.startswith((b'"', b"'")):
        return "this string is not closed on its line; write a line break in it as \\n"
    if text.startswith(b"\\"):
        return "outside a string or an IRI, a backslash may only stand before punctuation in a prefixed name"
    written, closing, _ = text.partition(b"\n")[0].decode(errors="ignore").partition(">")
    if not closing:
        return f"the IRI {shortened(written)} is not closed with >"
    return f'{shortened(written)}> is not a valid IRI: it holds a space, a control character or one of <>"{{}}|^`\\'
