"""Runs one of pyoxigraph's parsers over a text. It writes N-Quads, which are split by columns.

The parsers run in their lenient mode. It is twice as fast, since it does not check an IRI each time it is used, and it
keeps unusual language tags. Screening the text before, and checking the distinct terms after, make up for it.
"""

import re
import secrets
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

import pyoxigraph as ox

from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.formats import DATASET_FORMATS, JSON_LD, RDF_XML, TRIG, TURTLE, Format
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.readers.attributes import ID_PLACEHOLDER, id_of
from triskel.core.rdf.readers.blocks import Blocks, as_file, gathered, peek
from triskel.core.rdf.readers.checks import BadTerm
from triskel.core.rdf.readers.ignored import IgnoredSyntax
from triskel.core.rdf.readers.jsonld import screened_json
from triskel.core.rdf.readers.placeholders import Placeholders
from triskel.core.rdf.readers.places import Place, refuse_or_skip, shortened
from triskel.core.rdf.readers.rdfxml import screened_xml
from triskel.core.rdf.readers.splitting import SMALL, Split, batches, merged
from triskel.core.rdf.readers.statements import Checker, Statement, cause_of, terms_of_line, terms_of_quad
from triskel.core.rdf.readers.tallies import Tally
from triskel.core.rdf.readers.trail import Trail
from triskel.core.rdf.readers.turtle import screened_turtle
from triskel.core.rdf.terms import DEFAULT_GRAPH, is_iri, is_literal
from triskel.errors import BadRequest, BadSyntax, TooLarge

_SYNTAXES = {
    TURTLE: ox.RdfFormat.TURTLE,
    TRIG: ox.RdfFormat.TRIG,
    RDF_XML: ox.RdfFormat.RDF_XML,
    JSON_LD: ox.RdfFormat.JSON_LD,
}
_QUADS_AT_ONCE = 256
_UNMAPPED_KEY = re.compile(r"<(?:_:.*|[^:]*)>", re.DOTALL)
NO_STATEMENT = re.compile(rb"[ \t]*(?:#[^\r]*)?\n")


class RemoteContext(BadSyntax):
    """The parser met a context that it would have to fetch."""


class LongTerm(TooLarge):
    """The parser met a term that it cannot hold."""


class Parser:
    """Parses one document in Turtle, TriG, RDF/XML or JSON-LD, checks its terms, and collects warnings."""

    def __init__(self, format: Format, document: Document, placeholders: Placeholders, reading: ReadReport) -> None:
        self.document = document
        self.placeholders = placeholders
        self.reading = reading
        self.checker = Checker(document)
        self.met_ignored_node = False
        self.ignored_keys = Tally(
            "value", "{name}: {count} had a key that the context does not map, such as {first}. JSON-LD ignores those."
        )
        self._relative = Tally(
            "relative IRI",
            "{name} has no base, so {count} took this server's own address, as in {first}. --base gives one.",
        )
        self._ignored_syntax = IgnoredSyntax()
        self._format = format
        self._marks_bad_ids = document.skip_invalid or document.encode_iris
        # The parser does not tell which IRIs were relative. A base with a scheme that no document has shows them.
        self._mark = f"x{secrets.token_hex(8)}-" if document.base_is_server and document.base else ""
        self._base = document.base and self._mark + document.base
        self._start = Place()
        self._trail = Trail(self._start)

    def read(self, text: Blocks, start: Place = Place(), lenient: bool = True) -> Iterator[Quads]:  # noqa: B008
        self._start, self._trail = start, Trail(start)
        return chain.from_iterable(map(self.placeholders.restored, self._batches(text, lenient)))

    def with_odd_lines(self, split: Split, first_line: int) -> Quads:
        """Completes a batch of Turtle lines, by parsing each that is not a plain triple as a document of its own."""
        statements: list[Statement] = []
        for number, line in zip(split.odd_numbers, split.odd_lines, strict=True):
            if NO_STATEMENT.fullmatch(line):
                continue
            try:
                for quads in list(self.read(iter([line]), Place(first_line + number))):
                    statements += zip(*(column.to_pylist() for column in quads.columns()), strict=True)
            except BadSyntax as error:
                # The parser finds the end of the text on the next line.
                unended = partial(self._at, Place(first_line + number, len(line)), "this statement has no end")
                is_unended = str(error).endswith("Unexpected end")
                refuse_or_skip(unended if is_unended else partial(BadSyntax, str(error)), self.document, self.reading)
        return merged(split.quads, Quads.from_tuples(statements)) if statements else split.quads

    def report(self) -> None:
        for tally in (self._relative, self.checker.encoded, self.ignored_keys, self._ignored_syntax):
            tally.report(self.document.name, self.reading)

    def _batches(self, text: Blocks, lenient: bool) -> Iterator[Quads]:
        head, text = peek(text)
        pieces = self._pieces(text, lenient)
        if len(head) <= SMALL:
            yield Quads.from_tuples(self._one_by_one(map(terms_of_quad, chain.from_iterable(pieces))))
            return
        lines = gathered(map(self._as_lines, pieces))
        for split in batches(lines, with_graphs=self._format in DATASET_FORMATS, parsed=True):
            yield merged(split.quads, Quads.from_tuples(self._one_by_one(map(terms_of_line, split.odd_lines))))

    def _screened(self, text: Blocks) -> Blocks:
        if self._format is JSON_LD:
            return screened_json(self._ignored_syntax.in_json_ld(text), self.document.name, self._start)
        if self._format is RDF_XML:
            return screened_xml(
                self._ignored_syntax.in_rdf_xml(text), self.document.name, self._start, self._marks_bad_ids
            )
        return screened_turtle(text, self.document.name, self._start, self.placeholders)

    def _pieces(self, text: Blocks, lenient: bool) -> Iterator[list[ox.Quad]]:
        file = as_file(self._screened(self._trail.follow(gathered(text))))
        try:
            quads = ox.parse(file, _SYNTAXES[self._format], base_iri=self._base, lenient=lenient)
            # The parser knows the prefixes that are in scope, and at the end of RDF/XML none is.
            first = list(islice(quads, 1))
            self._declare(quads.prefixes)
            while piece := first + list(islice(quads, _QUADS_AT_ONCE)):
                first = []
                yield piece
            self._declare(quads.prefixes)
        except SyntaxError as error:
            raise self._explained(error) from None
        except MemoryError:
            kind = LongTerm if self._format is JSON_LD else TooLarge
            raise kind(f"{self.document.name} has an IRI, a name or a number that is too long to parse") from None

    def _declare(self, prefixes: dict[str, str]) -> None:
        """Reports prefixes, but for those that are relative to this server's address, which nobody chose."""
        self.reading.declare({name: it for name, it in prefixes.items() if not (self._mark and self._mark in it)})

    def _as_lines(self, piece: list[ox.Quad]) -> bytes:
        """Serialises quads, one to a line. An invalid IRI is written as it is, so line breaks in one need care."""
        lines = ox.serialize(piece, format=ox.RdfFormat.N_QUADS) or b""
        if self._format in (TURTLE, TRIG) or (lines.count(b"\n") == len(piece) and b"\r" not in lines):
            return self._unmarked(lines.decode()).encode() if self._mark and self._mark.encode() in lines else lines
        statements = self._one_by_one(map(terms_of_quad, piece))
        return "".join(" ".join(each).removesuffix(" " + DEFAULT_GRAPH) + " .\n" for each in statements).encode()

    def _unmarked(self, text: str) -> str:
        if self._mark and (count := text.count(self._mark)):
            self._relative.add("<" + text.partition(self._mark)[2].partition(">")[0] + ">", count)
            return text.replace(self._mark, "")
        return text

    def _one_by_one(self, statements: Iterable[list[str]]) -> Iterator[Statement]:
        for marked in statements:
            terms = list(map(self._unmarked, marked)) if self._mark else marked
            if self._format is JSON_LD and len(terms) > 2 and _UNMAPPED_KEY.fullmatch(terms[1]):
                self.ignored_keys.add(f'"{terms[1][1:-1]}"')
                self.met_ignored_node |= not is_literal(terms[2])
                continue
            try:
                yield self.checker.checked(list(map(self._with_own_id, terms)) if self._format is RDF_XML else terms)
            except BadTerm as error:
                self.placeholders.check_name(error.text)
                refuse_or_skip(partial(self._located, error), self.document, self.reading)

    def _with_own_id(self, term: str) -> str:
        if not (self._marks_bad_ids and is_iri(term) and (placeholder := ID_PLACEHOLDER.search(term))):
            return term
        name = id_of(placeholder)
        if not self.document.encode_iris:
            raise BadTerm(f"the rdf:ID '{shortened(name)}' is not an XML name; --encode-iris keeps it", name)
        return term.replace(placeholder[0], name)

    def _located(self, error: BadTerm) -> BadSyntax:
        return self._at(self._trail.find(error.text), str(error))

    def _explained(self, error: SyntaxError) -> BadRequest:
        cause = cause_of(error).replace(self._mark, "")
        if self._format is JSON_LD and "remote context" in cause:
            return RemoteContext(f"{self.document.name} cannot be read")
        if cause.endswith("is not a valid rdf:ID value"):
            cause += "; --encode-iris keeps its statements, and --skip-invalid skips them"
        if cause == "@id value must be a string":
            cause += "; a triple in its place is JSON-LD-star, which is not read. Turtle and RDF/XML have triple terms"
        if error.lineno:
            return self._at(Place(self._start.line - 1 + error.lineno, error.offset or 1), cause)
        if self._format is JSON_LD:
            return self._at(self._trail.find("@context") if "context" in cause else None, cause)
        if place := self._trail.failing_tag(self._base, self._marks_bad_ids):
            return self._at(place, cause)
        return self._at(self._trail.last_blocks(), f"{cause} (within 3 MiB from here)")

    def _at(self, place: Place | None, cause: str) -> BadSyntax:
        name = self.document.name
        return BadSyntax.at(name, *place, cause) if place else BadSyntax(f"{name}: {cause}")
