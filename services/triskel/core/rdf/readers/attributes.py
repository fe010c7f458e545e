"""Rewrites the RDF/XML attributes that pyoxigraph rejects.

Early RDF/XML has `about` for `rdf:about`, which section 6.1.4 of the syntax still allows. An `rdf:ID` that is not an
XML name can be replaced by a placeholder that is a valid name but makes an invalid IRI, so that only its own statements
fail.
"""

import re
from collections.abc import Set
from html import unescape

from triskel.core.rdf.readers.blocks import Blocks
from triskel.core.rdf.terms import RDF

_MARK = "\ufffdID"
ID_PLACEHOLDER = re.compile(f"{_MARK}([0-9a-f]*)")

_UNPREFIXED = (b"about", b"resource", b"ID", b"parseType", b"type")
_OWN_PREFIX = b"rdf-syntax"
_TAG = re.compile(rb"<[^>]*>")
_ATTRIBUTE = re.compile(rb"""(?<=\s)(?:([^\s=:]+):)?([^\s=:]+)\s*=\s*("[^"]*"|'[^']*')""")
_MAY_MATTER = re.compile(rb"""\s(?:about|resource|ID|type)\s*=|parseType(?:(?<!:parseType)|\s*=\s*.(?!Res|Coll))""")
_MAY_BE_BAD_ID = re.compile(rb"""ID\s*=\s*(?!["'][A-Za-z_][\w.-]*["'])""")
_NAME_START = (
    "A-Z_a-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f\u2c00-\u2fef"
    "\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
_XML_NAME = f"[{_NAME_START}][{_NAME_START}0-9.\xb7\u0300-\u036f\u203f\u2040-]*"
"""It is slow to compile, and seldom needed."""


def id_of(placeholder: re.Match[str]) -> str:
    return bytes.fromhex(placeholder[1]).decode()


def with_usual_attributes(body: Blocks, prefixes: Set[bytes], mark_bad_ids: bool) -> Blocks:
    """Rewrites the attributes in blocks that hold only whole tags and text.

    `prefixes` are those that the root element binds to the RDF namespace.
    """
    rewriter = _Rewriter(prefixes, mark_bad_ids)
    for block in body:
        matters = rewriter.literal_depth or _MAY_MATTER.search(block) or (mark_bad_ids and _MAY_BE_BAD_ID.search(block))
        yield _TAG.sub(rewriter.tag, block) if matters else block


class _Rewriter:
    def __init__(self, prefixes: Set[bytes], mark_bad_ids: bool) -> None:
        self.literal_depth = 0
        """The nesting depth inside an XML literal, or 0 outside one. A literal's content is data, and is
        not rewritten.
        """
        self._prefix = min(prefixes, default=_OWN_PREFIX)
        self._prefixes = {*prefixes, b"rdf", self._prefix}
        self._mark_bad_ids = mark_bad_ids
        self._opens_literal = False

    def tag(self, found: re.Match[bytes]) -> bytes:
        tag = found[0]
        step = -1 if tag.startswith(b"</") else int(not tag.endswith(b"/>"))
        if self.literal_depth:
            self.literal_depth += step
            return tag
        self._opens_literal = False
        rewritten = _ATTRIBUTE.sub(self._attribute, tag)
        self.literal_depth = step if self._opens_literal else 0
        if self._prefix == _OWN_PREFIX and rewritten != tag:
            return re.sub(rb"\s", b' xmlns:%b="%b" ' % (_OWN_PREFIX, RDF.encode()), rewritten, count=1)
        return rewritten

    def _attribute(self, found: re.Match[bytes]) -> bytes:
        prefix, name, value = found.groups()
        if prefix is None and name in _UNPREFIXED:
            prefix = self._prefix
        if name == b"parseType":
            self._opens_literal = value[1:-1] not in (b"Resource", b"Collection", b"Triple")
        if prefix not in self._prefixes:
            return found[0]
        if self._mark_bad_ids and name in (b"ID", b"nodeID"):
            text = unescape(value[1:-1].decode())
            value = value if re.fullmatch(_XML_NAME, text) else f'"{_MARK}{text.encode().hex()}"'.encode()
        return b"%b:%b=%b" % (prefix, name, value)
