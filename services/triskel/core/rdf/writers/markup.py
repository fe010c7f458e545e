"""Escapes terms for XML 1.0, as text or as the value of an attribute."""

from collections.abc import Iterable

import pyarrow.compute as pc

from triskel.core.rdf.formats import RDF_XML, XML, Format
from triskel.core.rdf.ids import Texts
from triskel.core.rdf.writers.columns import Parts, content
from triskel.errors import NotAcceptable

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
BEFORE_DIRECTION = '" xmlns:its="http://www.w3.org/2005/11/its" its:version="2.0" its:dir="'
"""What stands between the value of `xml:lang` and that of `its:dir`."""

# A parser reads a bare CR as a line feed, and some trim bare white space. What goes in attributes holds no quotes.
_REFERENCES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;", "\n": "&#10;", "\t": "&#9;"}
_NOT_CONTROLS = b"\t\n\r" + bytes(range(0x20, 0x100))


def escaped_parts(terms: Texts, alternatives: Iterable[Format]) -> Parts:
    """Splits and escapes terms. Raises NotAcceptable, naming `alternatives`, for a character that XML cannot hold."""
    parts = Parts.of(terms).unescaped()
    if character := _forbidden(content(parts.values).to_pybytes()):
        others = ", ".join(format.title for format in alternatives if format not in (XML, RDF_XML))
        raise NotAcceptable(f"a literal holds U+{ord(character):04X}, which XML 1.0 cannot hold; these can: {others}")
    tags = parts.tags if isinstance(parts.tags, str) else _escaped(parts.tags)
    return Parts(parts.kinds, _escaped(parts.values), tags)


def _forbidden(text: bytes) -> str:
    if controls := text.translate(None, _NOT_CONTROLS):
        return chr(controls[0])
    return "" if text.isascii() else next((each for each in "\ufffe\uffff" if each.encode() in text), "")


def _escaped(texts: Texts) -> Texts:
    present = content(texts).to_pybytes()
    for character, reference in _REFERENCES.items():
        if character.encode() in present:
            texts = pc.replace_substring(texts, character, reference)
    if pc.any(pc.or_(pc.starts_with(texts, " "), pc.ends_with(texts, " "))).as_py():
        texts = pc.replace_substring_regex(texts, "^ | $", "&#32;")
    return texts
