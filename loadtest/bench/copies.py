"""Makes large data sets from small ones, as N-Triples, by renaming what each copy describes. Copy 0 is the original."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import pyoxigraph

_END_OF_TAGGED_STRING = rb'(?="@[-a-zA-Z0-9]+ \.\n)'


def nomisma_copies(triples: bytes, copies: int) -> Iterator[bytes]:
    """Copy n has `n/` in its entities' IRIs, blank nodes of its own, and ` n` after each string with a language."""
    yield triples
    pieces, entity = re.split(_END_OF_TAGGED_STRING, triples), b"<http://nomisma.org/id/"
    for copy in range(1, copies):
        yield (b" %d" % copy).join(pieces).replace(entity, entity + b"%d/" % copy).replace(b"_:", b"_:c%d" % copy)


def codex_copies(triples: bytes, copies: int) -> Iterator[bytes]:
    """As for Nomisma, but all copies share their classes."""
    yield triples
    pieces, entity = re.split(_END_OF_TAGGED_STRING, triples), b"<http://www.wikidata.org/entity/"
    for copy in range(1, copies):
        renamed = entity + b"%d/" % copy
        yield (b" %d" % copy).join(pieces).replace(entity, renamed).replace(b"#type> " + renamed, b"#type> " + entity)


def music_copies(turtle: bytes, copies: int) -> Iterator[bytes]:
    """Copy n has `n/` in its entities' IRIs and ` n` after each string. Its numbers and dates are shifted."""
    quads = pyoxigraph.parse(turtle, pyoxigraph.RdfFormat.TURTLE)
    triples = pyoxigraph.serialize(quads, format=pyoxigraph.RdfFormat.N_TRIPLES) or b""
    yield triples
    # Classes and properties share the namespace, so only subjects, and objects other than a type, are renamed.
    entity = b"<http://stardog.com/tutorial/"
    pieces = re.split(rb"^%b|(?<!#type> )%b(?=\S+ \.$)" % (entity, entity), triples, flags=re.MULTILINE)
    for copy in range(1, copies):
        renamed = (entity + b"%d/" % copy).join(pieces)
        yield _shifted(renamed.replace(b'" .\n', b' %d" .\n' % copy), copy)


def _shifted(triples: bytes, copy: int) -> bytes:
    def longer(length: re.Match[bytes]) -> bytes:
        return b'/length> "%d"' % (int(length[1]) * (100 + copy) // 100 + copy)

    def later(day: re.Match[bytes]) -> bytes:
        return f'/date> "{date.fromisoformat(day[1].decode()) + timedelta(days=37 * copy)}"'.encode()

    return re.sub(rb'/date> "([-\d]{10})"', later, re.sub(rb'/length> "(\d+)"', longer, triples))
