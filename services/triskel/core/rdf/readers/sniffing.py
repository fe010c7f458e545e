"""Detects a document's format.

A format that the user names is binding. A media type or a file name is followed unless the text clearly contradicts it.
"""

import re

import pyoxigraph as ox

from triskel.core.rdf.documents import Document
from triskel.core.rdf.formats import (
    JSON_LD,
    N_QUADS,
    N_TRIPLES,
    RDF_JSON,
    RDF_XML,
    READ_FORMATS,
    TRIG,
    TURTLE,
    Format,
    by_extension,
    by_media_type,
    by_name,
)
from triskel.core.rdf.readers.blocks import HEAD_SIZE
from triskel.errors import UnsupportedFormat

_SAMPLE_LINES = 200
_SAFE_NESTING = 500
"""Triple terms that nest far deeper than this overflow the parser's stack."""
_READABLE = "Triskel reads " + ", ".join(f"{format.title} ({format.name})" for format in READ_FORMATS)

_XML_PROLOG = rb"\s*+(?:(?:<\?.*?\?>|<!--.*?-->)\s*+)*+"
_HTML = re.compile(_XML_PROLOG + rb"<(?:!doctype\s+html|html[\s>]|(?:head|body|title|h1)>(?!\s*<\w+:))", re.I | re.S)
_XML = re.compile(rb"""\s*<(?:\?xml\s|!--|!DOCTYPE\s|[\w.:-]+\s+[\w.:-]+\s*=\s*["'])""")
_JSON = re.compile(rb'\s*(?:\[\s*)*(?:\{\s*"|\{\s*\}\s*(?:[,\]]|$))|\s*\[\s*\]\s*$')
_JSON_LD_KEY = re.compile(rb'"@(?:context|id|graph)"\s*:')
_KEY = rb'"(?:[^"\\]++|\\.)*+"\s*:\s*'
_IRI_KEY = rb'(?="[^"@]*:)' + _KEY
_EMPTY_SUBJECTS = rb"(?:%b\{\s*(?:%b\[\s*\]\s*,?\s*)*+\}\s*,\s*)*+" % (_KEY, _KEY)
_EMPTY_PREDICATES = rb"(?:%b\[\s*\]\s*,\s*)*+" % _KEY
_RDF_JSON = re.compile(
    rb'\s*\{\s*%b%b\{\s*%b%b\[?\s*\{[^{}]*?"(?:type|value)"\s*:'
    % (_EMPTY_SUBJECTS, _IRI_KEY, _EMPTY_PREDICATES, _IRI_KEY)
)
"""Matches a subject, a predicate and an object's start. A faulty object matches too, lest it load as JSON-LD."""
_BINARY = re.compile(rb"%PDF|\$HDT|7z\xbc\xaf|Rar!|\x89PNG|\xff\xd8\xff|\x04\x22\x4d\x18|PAR1|\xd0\xcf\x11\xe0|\0")
_NUMBERS = re.compile(rb"\d+(?:[\s,;]+-?\d[\d.]*)+")
_GIT_LFS = b"version https://git-lfs."

_NODE = rb"(?:<[^<>\s]*+>|_:[^\s<]+)"
_TRIPLE = rb'%b\s*<[^<>\s]*+>\s*(?:%b|<<\(.*\)>>|"(?:[^"\\]++|\\.)*+"\s*+(?:@[\w-]++|\^\^\s*+<[^<>\s]*+>)?)\s*' % (
    _NODE,
    _NODE,
)
_QUAD_LINE = re.compile(_TRIPLE + _NODE + rb"\s*\.\s*(?:#.*)?")
_PLAIN_LINE = re.compile(_TRIPLE + _NODE + rb"?\s*\.\s*(?:#.*)?")
_DIRECTIVE = re.compile(rb"""@(?:prefix|base|version)\s|(?i:prefix\s+\S*:|base)\s*<|(?i:version)\s*["']""")
_GRAPH_BLOCK = re.compile(rb"(?:(?i:graph)\s+)?(?:<[^<>\s]*>|[\w.-]*:[\w.-]*)?\s*\{(?!\|)")


def format_of(head: bytes, document: Document) -> Format:
    """Returns a document's format, given `head`, the start of its text in UTF-8."""
    _refuse_what_is_not_rdf(head, document.name)
    if document.format is not None:
        format = by_name(document.format, READ_FORMATS)
        if format is JSON_LD and _is_rdf_json(head):
            if "ld" in document.format.lower():
                raise UnsupportedFormat(f"{document.name} is RDF/JSON, not JSON-LD; give the format rj, or none")
            return RDF_JSON
        if format:
            return format
        raise UnsupportedFormat(f"'{document.format}' is not a format of RDF; {_READABLE}")
    if (
        (lines := _statement_lines(head))
        and not _starts_like_turtle(lines[0])
        and all(map(_NUMBERS.fullmatch, lines[1:] or lines))
    ):
        raise UnsupportedFormat(f"{document.name} is not RDF. If it is SNAP text, give the format edges or labels.")
    if _XML.match(head):
        return RDF_XML
    stated = _stated_format(document.media_type or "")
    hinted = stated or by_extension(document.name, READ_FORMATS)
    if _JSON.match(head) and (hinted is not TRIG or b'"' in head):
        is_rdf_json = _is_rdf_json(head) or (hinted is RDF_JSON and not _JSON_LD_KEY.search(head))
        return RDF_JSON if is_rdf_json else JSON_LD
    if hinted in (RDF_XML, JSON_LD, RDF_JSON):
        if lines and not _starts_like_turtle(lines[0]):
            return hinted
        stated = hinted = None
    format = _turtle_or_lines(head, lines, hinted)
    # A client that says it sends triples must not find that it has written to named graphs.
    if stated in (TURTLE, N_TRIPLES):
        return {TRIG: TURTLE, N_QUADS: stated}.get(format, format)
    if not hinted and lines and format is TRIG and not _starts_like_turtle(lines[0]) and not _parses(head):
        sent_as = f" (sent as {document.media_type})" if document.media_type else ""
        raise UnsupportedFormat(f"{document.name}{sent_as} does not look like RDF; {_READABLE}")
    return format


def is_meant_as_rdf(head: bytes, name: str) -> bool:
    """Whether a file in an archive is meant as RDF, and is not a README, a licence or a build file."""
    if by_extension(name, READ_FORMATS) and not name.lower().endswith((".xml", ".json")):
        return True
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if _XML.match(text):
        return b"22-rdf-syntax-ns#" in text and not _HTML.match(text)
    if _JSON.match(text):
        return bool(_JSON_LD_KEY.search(text)) or _is_rdf_json(text)
    return any(_DIRECTIVE.match(line) or _PLAIN_LINE.fullmatch(line) for line in _statement_lines(text)[:1])


def starts_with_plain_lines(head: bytes) -> bool:
    return all(map(_PLAIN_LINE.fullmatch, _statement_lines(head)))


def starts_without_directive(head: bytes) -> bool:
    return not any(map(_DIRECTIVE.match, _statement_lines(head)[:1]))


def _is_rdf_json(head: bytes) -> bool:
    return bool(_RDF_JSON.match(head)) and not _JSON_LD_KEY.search(head)


def _refuse_what_is_not_rdf(head: bytes, name: str) -> None:
    if _HTML.match(head):
        title = re.search(rb"<title>\s*([ -;=-~]{1,100}?)\s*</title>", head, re.IGNORECASE)
        titled = f' titled "{title[1].decode()}"' if title else ""
        raise UnsupportedFormat(f"{name} is an HTML page{titled}, not RDF; a download may have saved an error page")
    if head.startswith(_GIT_LFS):
        raise UnsupportedFormat(f"{name} is a Git LFS pointer, not the file itself; run `git lfs pull`")
    if _BINARY.match(head):
        raise UnsupportedFormat(f"{name} is a binary file, not RDF; {_READABLE}")


def _stated_format(media_type: str) -> Format | None:
    """Returns the format of a media type, ignoring `text/plain`, which clients send for anything."""
    return None if media_type.lower().startswith("text/plain") else by_media_type(media_type, READ_FORMATS)


def _statement_lines(head: bytes) -> list[bytes]:
    lines = head.splitlines()
    if len(head) == HEAD_SIZE and len(lines) > 1:
        lines.pop()
    return [line for line in map(bytes.strip, lines) if line and not line.startswith(b"#")][:_SAMPLE_LINES]


def _starts_like_turtle(line: bytes) -> bool:
    return bool(_DIRECTIVE.match(line) or _GRAPH_BLOCK.match(line) or re.match(rb"<[^<>]*:|<[^<>]*>\s+<|_:|<<", line))


def _turtle_or_lines(head: bytes, lines: list[bytes], hinted: Format | None) -> Format:
    if not lines:
        return hinted or N_QUADS
    if _QUAD_LINE.fullmatch(lines[0]):
        return TRIG if hinted is TRIG and len(lines) == 1 else N_QUADS
    if hinted in (TURTLE, TRIG):
        return TRIG if b"{" in head and any(map(_GRAPH_BLOCK.match, lines)) else hinted
    if hinted:
        return TRIG if not _PLAIN_LINE.fullmatch(lines[0]) and _is_turtle_beyond_doubt(head, lines) else hinted
    plain = sum(1 for line in lines if _PLAIN_LINE.fullmatch(line))
    return N_QUADS if plain == len(lines) or (2 * plain >= len(lines) and not _parses(head)) else TRIG


def _is_turtle_beyond_doubt(head: bytes, lines: list[bytes]) -> bool:
    """Whether the text is clearly Turtle, and not a line format with a mistake in its first line."""
    if _DIRECTIVE.match(lines[0]):
        return len(lines) > 1 or lines[0].count(b">") > 1 or lines[0].count(b":") > 3
    return len(lines) > 1 and lines[0].endswith((b";", b",", b"{", b"[", b">")) and _parses(head)


def _parses(head: bytes) -> bool:
    """Whether the text is TriG, or would be but for being cut off."""
    if head.count(b"<<(") > _SAFE_NESTING:
        return False
    count = 0
    try:
        for _ in ox.parse(head, ox.RdfFormat.TRIG, lenient=True):
            count += 1
    except SyntaxError as error:
        return len(head) == HEAD_SIZE and count > 0 and (error.end_lineno or 0) >= head.count(b"\n")
    return True
