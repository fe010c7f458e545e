"""The W3C's test suite, with whole reports compared, and two real shapes graphs on real data."""

import gzip
import io
import re
from collections import Counter
from functools import partial

import pyoxigraph as ox
import pytest

from tests.features.shacl import w3c
from tests.stores import store as whole_store
from triskel.core.engine.budget import Budget
from triskel.core.rdf.documents import Document
from triskel.core.rdf.formats import TURTLE
from triskel.core.rdf.writers import write
from triskel.errors import BadRequest
from triskel.features.shacl.shapes_graph import ShapesDocument
from triskel.features.shacl.stored import ShapesCatalog
from triskel.features.shacl.validation import validate
from triskel.router.api import Options

SUBCLASS_OF = "http://www.w3.org/2000/01/rdf-schema#subClassOf"


def test_the_w3c_suite_passes(test_data, tmp_path):
    cases = w3c.cases(test_data)
    assert (len(cases), sum(case.expected is None for case in cases)) == (120, 7)
    with whole_store(tmp_path, text_index=False, auto_rank=False) as it:
        it.router.load(io.BytesIO(w3c.all_data(cases)), Document(format="nq"))
        for case in cases:
            sent = ShapesDocument(case.shapes.read_bytes(), Document(base=case.shapes.as_uri()))
            run = partial(validate, ShapesCatalog(it.router), sent, [f"<{case.graph}>"], Options(), Budget(60))
            if case.expected is None:
                with pytest.raises(BadRequest, match=r"ill-formed at .*: its query (has|gives)"):
                    run()
            else:
                case.check(b"".join(write(run().statements(), TURTLE)))


def assert_results(report, file):
    def written(node):
        return "" if node is None else re.sub("^_:.*", "[]", node.n3())

    found = Counter(
        "\t".join(
            [written(it.focus_node), it.path or "", *map(written, (it.value, it.component, it.severity, it.shape))]
        )
        for it in report.results
    )
    assert found == Counter(file.read_text().splitlines()[1:])


def test_the_geological_time_scale_against_vocpub(store, test_data):
    folder = test_data / "shacl/real/vocpub"
    store.load(folder / "ics-chart.ttl.gz")
    assert_results(store.validate(folder / "validator.ttl"), folder / "expected-results.tsv")


@pytest.mark.slow
def test_soda_hall_against_brick_as_stored_and_enforced_shapes(store, test_data):
    folder = test_data / "shacl/real/brick"
    brick = gzip.decompress((folder / "brick-1.4.3.ttl.gz").read_bytes())
    hierarchy = (it for it in ox.parse(brick, ox.RdfFormat.TURTLE) if it.predicate.value == SUBCLASS_OF)
    store.load([folder / "soda_brick.ttl", ox.serialize(hierarchy, format=ox.RdfFormat.N_TRIPLES)])
    warnings = store.put_shapes("brick", brick + b"owl:Class rdfs:subClassOf rdfs:Class .", enforce=True).warnings
    assert [bool(re.search(f"{name} is passed over", " ".join(warnings))) for name in ("rule", "target")] == [True] * 2
    assert_results(store.validate(name="brick"), folder / "expected-results.tsv")

    prefix = "PREFIX brick: <https://brickschema.org/schema/Brick#> "
    store.update(prefix + "INSERT DATA { <urn:ahu> a brick:AHU; brick:hasPoint [ a brick:Temperature_Sensor ] }")
    with pytest.raises(BadRequest, match="hasPoint"):
        store.update(prefix + "INSERT DATA { <urn:ahu> brick:hasPoint [ a brick:Room ] }")
