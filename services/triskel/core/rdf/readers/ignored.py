"""Warns of syntax for RDF 1.2 that the standards tell a reader to ignore, so that nothing is lost unnoticed."""

import re

from triskel.core.rdf.documents import ReadReport
from triskel.core.rdf.readers.blocks import Blocks

_DRAFT_KEYWORD = re.compile(rb'"@(?:annotation|reifies|triple)"(?=\s*:)')
_NEEDS_VERSION = re.compile(rb""":parseType\s*=\s*["']Triple["']|its:dir\s*=\s*["'](?:ltr|rtl)["']""")
_VERSION = re.compile(rb""":version\s*=\s*["']1\.2""")
_OVERLAP = 64


class IgnoredSyntax:
    """Searches a document's text on its way to the parser."""

    def __init__(self) -> None:
        self._found: dict[re.Pattern[bytes], str] = {}

    def in_json_ld(self, text: Blocks) -> Blocks:
        return self._searched(text, _DRAFT_KEYWORD)

    def in_rdf_xml(self, text: Blocks) -> Blocks:
        return self._searched(text, _NEEDS_VERSION, _VERSION)

    def report(self, name: str, reading: ReadReport) -> None:
        if keyword := self._found.get(_DRAFT_KEYWORD):
            reading.warn(
                f"{name} has the key {keyword} of the JSON-LD-star draft. JSON-LD 1.1 ignores it, and all under it. "
                "Turtle and RDF/XML have triple terms and annotations."
            )
        if _VERSION not in self._found and (attribute := self._found.get(_NEEDS_VERSION)):
            reading.warn(
                f'{name} has {attribute.removeprefix(":")}, which RDF/XML ignores without rdf:version="1.2". '
                "Add that to the root element."
            )

    def _searched(self, text: Blocks, *patterns: re.Pattern[bytes]) -> Blocks:
        tail = b""
        for block in text:
            for pattern in patterns:
                if pattern not in self._found and (
                    found := pattern.search(tail + block[:_OVERLAP]) or pattern.search(block)
                ):
                    self._found[pattern] = " ".join(found[0].decode().split())
            tail = (tail + block[-_OVERLAP:])[-_OVERLAP:]
            yield block
