"""Makes large data sets from small ones, as N-Triples, by renaming what each copy describes. Copy 0 is the original."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pyoxigraph
from numpy.typing import NDArray

_END_OF_TAGGED_STRING = rb'(?="@[-a-zA-Z0-9]+ \.\n)'


def university_digits(triples: bytes) -> NDArray[np.int64]:
    """Where the numbers of LUBM's universities 0 to 9 are in the text, in ascending order."""
    return np.fromiter((found.end() for found in re.finditer(rb"University(?=\d\b)", triples)), np.int64)


def lubm_copies(triples: bytes, positions: NDArray[np.int64], copies: int) -> Iterator[memoryview]:
    """Copy k calls universities 0 to 9 by the numbers 10k to 10k + 9. `positions` are from `university_digits`.

    A copy is made by overwriting the digits that differ in the one before, which takes a store that is loading them
    very little processor time. So each copy is valid only until the next is asked for.
    """
    yield memoryview(triples)
    original, previous = np.frombuffer(triples, np.uint8), b""
    for copy in range(1, copies):
        digits = b"%d" % copy
        if len(digits) != len(previous):
            previous = bytes(len(digits))
            text = np.insert(original, np.repeat(positions, len(digits)), 0)
            gaps = positions + len(digits) * np.arange(len(positions))
        for place, (old, new) in enumerate(zip(previous, digits, strict=True)):
            if old != new:
                text[place:][gaps] = new
        previous = digits
        yield text.data


def lubm_counts(triples: bytes, counts: dict[str, int], copies: int) -> dict[str, int]:
    """The rows of each LUBM query over `lubm_copies`, from those over one copy."""
    scaled = counts | {name: counts[name] * copies for name in ("q02", "q06", "q09", "q14")}
    # Query 2 finds graduates who stayed on. Renaming makes more: at university 3 with a degree from 23, in copy 2.
    degree = rb"University(\d)\.edu/GraduateStudent\d+> <\S+#undergraduateDegreeFrom> <\S+University(\d+)(\d)\.edu>"
    scaled["q02"] += sum(here == units and int(tens) < copies for here, tens, units in re.findall(degree, triples))
    return scaled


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
