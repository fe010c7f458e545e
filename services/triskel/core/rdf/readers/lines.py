"""Reads N-Triples and N-Quads. Most lines are split by columns; the odd ones go to pyoxigraph's strict parser."""

import codecs
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

import pyoxigraph as ox

from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.formats import N_QUADS, Format
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.readers.blocks import Blocks, peek, whole_lines, with_line_feeds
from triskel.core.rdf.readers.checks import BadTerm, unescaped_iri
from triskel.core.rdf.readers.decoding import not_utf8
from triskel.core.rdf.readers.iris import ADVICE, encoded_iris, percent_encoded
from triskel.core.rdf.readers.places import Place, refuse_or_skip
from triskel.core.rdf.readers.splitting import SMALL, batches, merged
from triskel.core.rdf.readers.statements import Statement, cause_of, checked, terms_of_line, terms_of_quad
from triskel.core.rdf.terms import DEEPEST_TRIPLE, TOO_DEEP
from triskel.errors import BadSyntax

_SURROGATE_PAIR = re.compile(rb"\\\\|\\u([Dd][89ABab][0-9A-Fa-f]{2})\\u([Dd][C-Fc-f][0-9A-Fa-f]{2})")
_IRI_OR_OTHER = re.compile(r'<([^<>]*+)>|"(?:[^"\\]++|\\.)*+"?|#.*')
_ODD_AT_ONCE = 1000
_RDF_STAR = (
    "<< s p o >> is the older RDF-star. In RDF 1.2 a triple term is written <<( s p o )>>, and is only ever an object: "
    "what is said of a triple is said of its reifier. Read as Turtle (--format ttl), each << s p o >> gets a reifier"
)


def read_lines(text: Blocks, format: Format, document: Document, reading: ReadReport) -> Iterator[Quads]:
    strict = _StrictReader(format, document, reading)
    head, text = peek(with_line_feeds(text))
    if len(head) <= SMALL:
        lines = head.splitlines(keepends=True)
        yield strict.one_by_one(range(1, len(lines) + 1), lines)
    else:
        first_line = 1
        for split in batches(whole_lines(text, document.name), with_graphs=format is N_QUADS, ahead=True):
            yield merged(split.quads, strict.in_bulk([first_line + odd for odd in split.odd_numbers], split.odd_lines))
            first_line += split.lines
    strict.encoded.report(document.name, reading)


class _StrictReader:
    def __init__(self, format: Format, document: Document, reading: ReadReport) -> None:
        self._syntax = ox.RdfFormat.N_QUADS if format is N_QUADS else ox.RdfFormat.N_TRIPLES
        self._document = document
        self._reading = reading
        self.encoded = encoded_iris()

    def in_bulk(self, numbers: Sequence[int], lines: Sequence[bytes]) -> Quads:
        """Reads many odd lines by having the parser serialise them again for the splitter.

        A file may consist entirely of odd lines, for instance if it is aligned with spaces.
        """
        reserialised: list[bytes] = []
        statements: list[Statement] = []
        for start in range(0, len(lines), _ODD_AT_ONCE):
            some = slice(start, start + _ODD_AT_ONCE)
            if (text := self._reserialised(b"".join(lines[some]))) is None:
                statements += chain.from_iterable(map(self._line, numbers[some], lines[some]))
            elif text:
                reserialised.append(text)
        quads = Quads.from_tuples(statements)
        for split in batches(reserialised, with_graphs=self._syntax == ox.RdfFormat.N_QUADS, parsed=True):
            # A line that is still odd is valid: it has a literal that ends in something like the name of a graph.
            rest = Quads.from_tuples(checked(terms_of_line(line)) for line in split.odd_lines)
            quads = merged(quads, merged(split.quads, rest))
        return quads

    def one_by_one(self, numbers: Sequence[int], lines: Sequence[bytes]) -> Quads:
        return Quads.from_tuples(chain.from_iterable(map(self._line, numbers, lines)))

    def _reserialised(self, text: bytes) -> bytes | None:
        """Parses lines and serialises them again. Returns None if one is invalid or may have a triple term."""
        if b"<<" in text:
            return None
        try:
            return ox.serialize(ox.parse(text, self._syntax), format=self._syntax) or b""
        except (SyntaxError, MemoryError):
            return None

    def _line(self, number: int, line: bytes) -> list[Statement]:
        # Files that were joined end to end have a byte-order mark wherever one of them began.
        line = line.removeprefix(codecs.BOM_UTF8).rstrip(b"\n")
        line = _SURROGATE_PAIR.sub(_as_one_escape, line) if b"\\u" in line else line
        try:
            return self._statements(line)
        except (SyntaxError, BadTerm, MemoryError) as error:
            if self._document.encode_iris and (encoded := self._with_encoded_iris(line)):
                self.encoded.add(encoded[0])
                return encoded[1]
            refuse_or_skip(partial(self._explained, error, number, line), self._document, self._reading)
            return []

    def _with_encoded_iris(self, line: bytes) -> tuple[str, list[Statement]] | None:
        """Percent-encodes a line's IRIs. Returns the first that changed and the statements, or None if
        still invalid.
        """
        changed = []

        def encoded(found: re.Match[str]) -> str:
            if found[1] is None or (address := percent_encoded(plain := unescaped_iri(found[1]))) == plain:
                return found[0]
            changed.append(f"<{address}>")
            return changed[-1]

        try:
            statements = self._statements(_IRI_OR_OTHER.sub(encoded, line.decode()).encode())
        except (SyntaxError, ValueError, MemoryError):
            return None
        return (changed[0], statements) if changed else None

    def _statements(self, line: bytes) -> list[Statement]:
        if b"<<" in line:
            _check_brackets(line)
        try:
            return [checked(terms_of_quad(quad)) for quad in ox.parse(line, self._syntax)]
        except SyntaxError as error:
            # The strict parser also holds language tags to BCP 47, which the grammar does not.
            column = error.offset or 0
            if line.decode(errors="replace")[column - 2 : column - 1] != "@":
                raise
        return [checked(terms_of_quad(quad)) for quad in ox.parse(line, self._syntax, lenient=True)]

    def _explained(self, error: Exception, number: int, line: bytes) -> BadSyntax:
        name = self._document.name
        try:
            text = line.decode()
        except UnicodeDecodeError as wrong:
            return BadSyntax.at(name, *Place(number).after(line[: wrong.start]), not_utf8(wrong))
        advice = f"; {ADVICE}" if self._with_encoded_iris(line) else ""
        if "No scheme found" in str(error):
            advice = "; N-Triples and N-Quads have no relative IRIs, but Turtle does (--format ttl, with --base)"
        if isinstance(error, SyntaxError):
            return BadSyntax.at(name, number, error.offset or 1, cause_of(error) + advice)
        if isinstance(error, BadTerm):
            return BadSyntax.at(name, number, max(text.find(error.text), 0) + 1, str(error))
        return BadSyntax.at(name, number, 1, "this line is over 16 MiB long, and is not three or four valid terms")


def _check_brackets(line: bytes) -> None:
    """Refuses RDF-star, and triple terms that nest deeply enough to overflow the parser's stack."""
    punctuation = _IRI_OR_OTHER.sub(" ", line.decode(errors="replace"))
    if (depth := punctuation.count("<<(")) < punctuation.count("<<"):
        raise BadTerm(_RDF_STAR, "<<")
    if depth > DEEPEST_TRIPLE:
        raise BadTerm(TOO_DEEP, "<<(")


def _as_one_escape(found: re.Match[bytes]) -> bytes:
    if found[1] is None:
        return found[0]
    return b"\\U%08X" % ord(bytes.fromhex((found[1] + found[2]).decode()).decode("utf-16-be"))
