"""The GeoSPARQL Compliance Benchmark. Geometries are compared by their shape, and other literals by their value."""

import re
from xml.etree import ElementTree

import pytest
import shapely

from tests.features.geo.data import lexical
from tests.stores import store
from triskel.core.engine.budget import Budget
from triskel.core.geometry import literals
from triskel.core.rdf.documents import Document
from triskel.core.rdf.ids import as_texts
from triskel.core.rdf.terms import XSD, is_literal, literal, split_literal
from triskel.router.api import Options

A, B, G = ["A", "AExactGeom"], ["B", "BExactGeom"], ["G", "GExactGeom"]
INSIDE_A = ["APointGeom", *B, "BPointGeom", "F", "FExactGeom", *G, "GPointGeom"]
CORRECTED = {
    # Its answer leaves out A itself and all points, though r28-7 has A contain them.
    "r28-3": sorted([*A, *INSIDE_A, "C", "CExactGeom", "D", "DExactGeom", "DPointGeom", "E", "EExactGeom"]),
    # G does not touch A's boundary. By r29-7 it is inside A, which excludes being covered by it.
    "r29-5": B,
    "r29-6": [],
    # The answers take A for a proper part of itself, G for both kinds of part, and the point F for a region.
    "r30-5": B,
    "r30-6": B,
    "r30-7": G,
    "r30-8": G,
}
"""The right answers where the benchmark's contradict the standard's DE-9IM patterns, and its own other answers."""
RESULTS = "{http://www.w3.org/2005/sparql-results#}"


@pytest.fixture(scope="module", params=[1, 4])
def answers(tmp_path_factory, test_data, request):
    folder, found = test_data / "geosparql/compliance", {}
    settings = {"shards": request.param, "text_index": False, "auto_rank": False}
    with store(tmp_path_factory.mktemp("geo"), reasoning="rdfs", **settings) as opened:
        with (folder / "gsb_dataset/dataset.rdf").open("rb") as file:
            opened.router.load(file, Document(format="rdfxml"))
        with store(tmp_path_factory.mktemp("geo"), **settings) as plain:
            with (folder / "gsb_dataset/dataset.rdf").open("rb") as file:
                plain.router.load(file, Document(format="rdfxml"))
            for file in sorted((folder / "gsb_queries").glob("*.rq")):
                name = file.stem.removeprefix("query-")
                requirement = int(name[1:3])
                # Requirements 4 to 6 are about stated relations, and 25 to 27 about RDFS entailment.
                router = (opened if 25 <= requirement <= 27 else plain).router
                options = Options(infer=not 4 <= requirement <= 6, wait=True)
                with router.query(file.read_text(), options, Budget(60)) as answer:
                    batches = [[column.to_pylist() for column in batch.columns] for batch in answer.batches]
                found[name] = [row for columns in batches for row in zip(*columns, strict=True)]
    return found


def rows_of(file):
    def term(node):
        text = node.text or ""
        return (
            f"<{text.strip()}>" if node.tag == RESULTS + "uri" else literal(text, node.get("datatype", XSD + "string"))
        )

    return [[term(binding[0]) for binding in row] for row in ElementTree.parse(file).iter(RESULTS + "result")]


def is_same(found, expected):
    if not (found and is_literal(found) and is_literal(expected)):
        return found == expected
    if (datatype := split_literal(found).datatype) != split_literal(expected).datatype:
        return False
    if datatype in literals.DATATYPES:
        return shapely.equals(*literals.read(as_texts([found, expected])).degrees)
    return found == expected


def is_envelope_of_a(term):
    return shapely.equals(literals.read(as_texts([term])).degrees[0], shapely.box(-83.6, 34.1, -83.2, 34.5))


def test_every_sound_answer_is_given(answers, test_data):
    def passes(name):
        files = (test_data / "geosparql/compliance/gsb_answers").glob(f"query-{name}*.srx")
        return any(
            len(rows := rows_of(file)) == len(answers[name])
            and all(all(map(is_same, *pair)) for pair in zip(answers[name], rows, strict=True))
            for file in files
            if re.fullmatch(rf"query-{name}(-alternative-\d+)?", file.stem)
        )

    assert len(answers) == 206
    wrong = [*(f"r19-1-{n}" for n in (1, 2, 3, 4)), "r19-2-1", "r19-2-2", "r19-8-1", *CORRECTED]
    assert [name for name in answers if not passes(name)] == wrong


def test_the_other_queries_get_their_right_answers(answers):
    def names(name):
        return [row[0].rpartition("#")[2][:-1] for row in answers[name]]

    assert {name: names(name) for name in CORRECTED} == CORRECTED
    for name in ("r19-1-1", "r19-1-2", "r19-1-3", "r19-1-4"):
        assert names(name) == ["A", "G", "E"]
        assert [float(lexical(row[1])) for row in answers[name]] == pytest.approx([0, 9195, 9206], abs=1)
    for name in ("r19-2-1", "r19-2-2"):
        bounds = literals.read(as_texts(answers[name][0])).degrees[0].bounds
        assert bounds == pytest.approx((-83.600109, 34.09991, -83.199891, 34.50009), abs=2e-6)
    # No WKT answer to this one is well-formed.
    assert is_envelope_of_a(answers["r19-8-1"][0][0])
