"""Everyday queries over Nomisma, Wikidata, music, films, the UNESCO Thesaurus and Brick, all in one graph."""

from loadtest.bench.race import ROUNDS, judge_beside_baselines, judge_beside_peers, race
from loadtest.bench.report import figure
from loadtest.bench.run import Run, load_each


def measure(run: Run) -> None:
    report, workload = run.report, run.real()
    triskel, baselines, peers = run.triskel(), run.baselines(), run.peers()
    loads = load_each([triskel, *baselines, *peers], workload.file)
    took = ", ".join(f"{server.name} {figure(seconds)} s" for server, seconds in loads.items())
    report.say(f"{triskel.quads():,} triples. Loading them as N-Triples took: {took}.")

    result = race(report, workload, [triskel, *baselines], peers, rounds=1 if run.quick else ROUNDS)
    result.print(report)
    judge_beside_peers(report, result, triskel, peers)
    judge_beside_baselines(report, result, triskel, baselines)
    report.none_of("queries over 3× the faster peer + 1 ms", result.laggards(triskel, peers, 3))
