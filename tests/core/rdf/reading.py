"""Reads a document with Triskel or with pyoxigraph, into sets that can be compared."""

import io

import pyoxigraph as ox

from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.readers import read
from triskel.core.rdf.terms import DEFAULT_GRAPH, literal, triple_term


class Trickle:
    """A stream that cannot seek, and gives at most `size` bytes at a time."""

    def __init__(self, data, size):
        self._file, self._size = io.BytesIO(data), size

    def read(self, size):
        return self._file.read(min(size, self._size))


def load(data, name="data", *, reading=None, max_bytes=1 << 30, trickle=1 << 30, **document):
    """The quads as tuples of terms. Also holds every batch to the contract of `Quads`."""
    quads = set()
    stream = Trickle(data.encode() if isinstance(data, str) else data, trickle)
    for batch in read(stream, Document(name, **document), reading or ReadReport(), max_bytes):
        batch.terms.validate(full=True)
        assert len(batch)
        assert len(batch.terms.unique()) == len(batch.terms) == len(set(batch.codes.ravel().tolist()))
        quads.update(zip(*(column.to_pylist() for column in batch.columns()), strict=True))
    return quads


def spelled(term):
    """A term of pyoxigraph's as Triskel spells it."""
    if isinstance(term, ox.Literal):
        direction = f"--{term.direction}" if term.direction else ""
        return literal(term.value, term.datatype.value, (term.language or "") + direction)
    if isinstance(term, ox.Triple):
        return triple_term(*map(spelled, term))
    return DEFAULT_GRAPH if isinstance(term, ox.DefaultGraph) else term and str(term)


def parsed(data, syntax, **options):
    quads = ox.parse(data, syntax, **options)
    return {tuple(map(spelled, (quad.subject, quad.predicate, quad.object, quad.graph_name))) for quad in quads}


def relabelled(quads):
    """With labels that depend only on the shape of the dataset, so that isomorphic datasets are equal."""
    text = "".join(f"{s} {p} {o} {'' if g == DEFAULT_GRAPH else g} .\n" for s, p, o, g in quads)
    dataset = ox.Dataset(ox.parse(text, ox.RdfFormat.N_QUADS, lenient=True))
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(map(str, dataset))
