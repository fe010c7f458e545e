"""`dump`, then `load` into an empty store."""

import pyoxigraph
import pytest

from tests.durability.writes import triskel
from tests.servers import serve

XSD = "http://www.w3.org/2001/XMLSchema#"

AWKWARD_TERMS = [
    *(f'"{form}"^^<{XSD}integer>' for form in ("1", "01", "+1", " 1", "n/a", "9" * 40)),
    *(f'"{form}"^^<{XSD}decimal>' for form in ("1.0", "1.00", ".5", "1.")),
    *(f'"{form}"^^<{XSD}double>' for form in ("1e0", "1E+0", "-0", "NaN", "-INF")),
    *(f'"{form}"^^<{XSD}boolean>' for form in ("true", "1", "TRUE")),
    *(f'"{form}"^^<{XSD}dateTime>' for form in ("2020-01-01T00:00:00Z", "2020-01-01T01:00:00.000+01:00")),
    f'"2015-02-30"^^<{XSD}date>',
    f'"+01"^^<{XSD}int>',
    '""',
    '""@en',
    '"colour"@en-gb',
    '"x"^^<urn:type>',
    r'"\u0000\t\n\r\"\\\u007F\u0085\u2028"',
    r'"\\u0041 \"^^<urn:type>"',
    r'"\u00E9"',
    r'"e\u0301"',
    '"𝄞 ∰ 水"',
    f'"{"long " * 50_000}"',
    "<http://example.org/é/%C3%A9?a=b#𝄞>",
    "_:shared",
]

DATASET = "".join(
    f"{subject} <urn:p> {term} {graph} .\n"
    for subject, graph in (("<urn:s>", ""), ("<urn:s>", "<urn:g>"), ("_:shared", "<urn:g>"), ("_:other", "_:graph"))
    for term in AWKWARD_TERMS
)


def canonical(nquads):
    """The quads as text, with blank nodes named by their place in the dataset."""
    dataset = pyoxigraph.Dataset(pyoxigraph.parse(nquads, pyoxigraph.RdfFormat.N_QUADS))
    dataset.canonicalize(pyoxigraph.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


def succeed(*arguments):
    outcome = triskel(*arguments)
    assert outcome.returncode == 0, outcome.stderr


@pytest.mark.slow
def test_a_dump_loads_to_the_same_dataset_term_for_term(tmp_path):
    original, dump, second_dump = (tmp_path / f"{name}.nq" for name in ("original", "dump", "second"))
    original.write_text(DATASET, encoding="utf-8")
    with serve(tmp_path / "one", original, "--shards", 3) as server:
        succeed("dump", "--url", server.url, "--output", dump)
    with serve(tmp_path / "two") as server:
        succeed("load", dump, "--url", server.url)
        succeed("dump", "--url", server.url, "--output", second_dump)

    expected = canonical(DATASET)
    assert len(expected) == 4 * len(AWKWARD_TERMS)
    assert canonical(dump.read_bytes()) == expected
    assert canonical(second_dump.read_bytes()) == expected
