"""Random shapes and data: validation against pySHACL, and enforcement against validating from scratch."""

import random
from collections import Counter

import pyshacl
import pytest
from rdflib import SH, Graph

from tests.features.shacl.generator import PREFIXES, Shapes, results_of, triple
from triskel.client.reports import ValidationReport
from triskel.errors import ShapeViolation

pytestmark = pytest.mark.slow


def results_of_pyshacl(data, shapes):
    _, report, _ = pyshacl.validate(Graph().parse(data=data), shacl_graph=Graph().parse(data=shapes))
    members = SH.focusNode, SH.sourceShape, SH.sourceConstraintComponent, SH.value
    return Counter(tuple(report.value(it, member) for member in members) for it in report.objects(None, SH.result))


@pytest.mark.parametrize("seed", range(8))
def test_validation_agrees_with_pyshacl(store, seed):
    rng = random.Random(seed)
    data, shapes = PREFIXES + "\n".join(triple(rng) for _ in range(35)), str(Shapes(rng, 10))
    store.load(data.encode())
    found = results_of(store.validate(shapes.encode()))
    assert found
    assert found == results_of_pyshacl(data, shapes)


@pytest.mark.parametrize("seed", range(8))
def test_a_write_is_refused_with_just_the_results_that_it_adds(store, seed):
    """The shapes are enforced on one graph. A second gets each write first, and is validated from scratch."""
    rng = random.Random(seed)
    triples = {triple(rng) for _ in range(25)}
    shapes = str(Shapes(rng, 4, recursive=seed % 2 == 1)).encode()
    store.load((PREFIXES + "\n".join(triples)).encode(), graph="urn:checked")
    store.put_shapes("random", shapes, enforce=True, graph="urn:checked")
    before = results_of(store.validate(name="random"))
    for _ in range(14):
        deleted, inserted = (
            rng.sample(sorted(triples), rng.randint(0, 2)),
            [triple(rng) for _ in range(rng.randint(0, 2))],
        )
        changed = triples.difference(deleted).union(inserted)
        document = (PREFIXES + "\n".join(sorted(changed))).encode()
        store.load(document, graph="urn:free", replace=True)
        after = results_of(store.validate(name="random", graph="urn:free"))
        update = "%s DELETE DATA { GRAPH <urn:checked> { %s } } ; INSERT DATA { GRAPH <urn:checked> { %s } }"
        try:
            if rng.random() < 0.15:
                store.load(document, graph="urn:checked", replace=True)
            else:
                store.update(update % (PREFIXES, " ".join(deleted), " ".join(inserted)))
        except ShapeViolation as refusal:
            assert results_of(ValidationReport.from_reply(refusal.report)) == after - before != Counter()
        else:
            assert not after - before
            triples, before = changed, after
    assert results_of(store.validate(name="random")) == before
