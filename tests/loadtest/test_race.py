"""Wrong answers are caught and left untimed, and ratios point the right way."""

import io
from contextlib import ExitStack

import pytest

from loadtest.bench.datasets import Workload
from loadtest.bench.race import Race, race
from loadtest.bench.report import Report
from loadtest.bench.sections import operators
from loadtest.bench.stores.oxigraph import Oxigraph

QUERIES = {"same": "SELECT ?s { ?s ?p ?o }", "differs": "SELECT ?o { ?s ?p ?o }"}


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """Two servers that hold one triple each, with different objects."""
    with ExitStack() as cleanup:
        servers = []
        for name in ("right", "wrong"):
            folder = tmp_path_factory.mktemp(name)
            (folder / "data.nt").write_text(f"<urn:s> <urn:p> <urn:{name}> .\n")
            servers.append(Oxigraph(name, folder))
            cleanup.callback(servers[-1].stop)
            servers[-1].load(folder / "data.nt")
        yield servers


def test_our_wrong_answer_fails_the_run_and_is_not_timed(stores):
    (right, wrong), report = stores, Report(io.StringIO())
    result = race(report, Workload("test", None, QUERIES, {}), ours=[wrong], peers=[right])
    assert [fault.split(":")[0] for fault in report.faults] == ["wrong on differs"]
    assert list(result.times[wrong]) == ["same"]


def test_a_further_peers_wrong_answer_is_noted_and_not_timed(stores):
    (right, wrong), output = stores, io.StringIO()
    report = Report(output)
    result = race(report, Workload("test", None, QUERIES, {}), ours=[], peers=[right, wrong])
    assert report.faults == []
    assert "wrong is not timed on differs" in output.getvalue()
    assert list(result.times[wrong]) == ["same"]


def test_a_wrong_count_and_a_refused_query_fail_the_run(stores):
    report = Report(io.StringIO())
    race(report, Workload("test", None, {"count": QUERIES["same"], "bad": "SELEKT"}, {"count": 2}), ours=stores[:1])
    assert report.faults[0] == "right on count: 1 rows where 2 are right"
    assert report.faults[1].startswith("right on bad: HTTP 400")


def test_an_answer_that_is_wrong_only_for_a_later_constant_fails_the_run(stores):
    (right, wrong), report = stores, Report(io.StringIO())
    texts = {"later": [QUERIES["same"], QUERIES["differs"]], "never": [QUERIES["same"]] * 2}
    result = operators.race(report, texts, ours=[wrong], peers=[right])
    assert [fault.split(":")[0] for fault in report.faults] == ["wrong on later"]
    assert (list(result.times[wrong]), list(result.times[right])) == (["never"], ["later", "never"])


def test_a_peer_that_takes_too_long_is_started_again_for_the_next_query(stores, monkeypatch):
    monkeypatch.setattr(operators, "PEER_TIMEOUT", 1)
    digits = " ".join(f"VALUES ?v{n} {{ 0 1 2 3 4 5 6 7 8 9 }}" for n in range(10))
    output, texts = (
        io.StringIO(),
        {"slow": [f"SELECT (COUNT(*) AS ?n) {{ {digits} }}"] * 2, "same": [QUERIES["same"]] * 2},
    )
    result = operators.race(Report(output), texts, ours=[], peers=stores[:1])
    assert "right is not timed on slow: it takes over 1 s" in output.getvalue()
    assert list(result.times[stores[0]]) == ["same"]


def test_no_two_requests_have_the_same_text(stores):
    assert stores[0].query_request("ASK {}") != stores[0].query_request("ASK {}")


def test_ratios_and_laggards_use_only_the_queries_that_both_got_right():
    result = Race({}, {"ours": {"a": 1, "b": 8, "c": 99}, "slow": {"a": 4, "b": 128}, "fast": {"b": 3}})
    assert result.ratio("slow", "ours") == pytest.approx(8)
    assert result.laggards("ours", ["slow", "fast"], 2) == ["b"]
    assert result.laggards("ours", ["slow", "fast"], 3) == []


def test_targets_are_met_or_missed():
    output = io.StringIO()
    report = Report(output)
    report.at_least("speed", 3.999, 4)
    report.at_most("disk", 48.26, 50, " B")
    report.end_section()
    assert output.getvalue().splitlines()[2:4] == [
        "| speed   |  4.00× |   ≥ 4× | missed |",
        "| disk    | 48.3 B | ≤ 50 B |    met |",
    ]
