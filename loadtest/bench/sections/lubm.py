"""Loading, disk and the 14 LUBM queries, on N-Triples that hold the data, its ontology and its inferred triples.

A load is timed until the data is durable and a query has read it. For Oxigraph that is `load` and `optimize`, and for
Virtuoso the bulk loader and a checkpoint. Triskel is queried as the load left it, and compacted only to measure disk.
"""

from loadtest.bench.race import judge_beside_baselines, judge_beside_peers, race
from loadtest.bench.report import figure
from loadtest.bench.run import Run, load_each


def measure(run: Run) -> None:
    report, workload = run.report, run.lubm()
    triskel, sharded, peers = run.triskel(), run.triskel("4 shards", "serve --shards 4"), run.peers()
    baselines = run.baselines()
    loads = load_each([triskel, sharded, *baselines, *peers], workload.file)
    triples = triskel.quads()
    report.say(f"{workload.name}: {triples:,} triples.")

    result = race(report, workload, [triskel, sharded, *baselines], peers)
    result.print(report)

    triskel.compact()
    sharded.compact()
    triskel.rest()
    disk = {server: server.disk_bytes() / triples for server in loads}
    report.table(
        ["store", "load, s", "triples a second", "disk, bytes a triple"],
        ([server.name, figure(took), figure(triples / took), figure(disk[server])] for server, took in loads.items()),
    )
    with_index = disk[triskel] + triskel.text_index_bytes() / triples
    report.say(f"Triskel's disk is without its text index. With it, a triple takes {figure(with_index)} bytes.")

    report.at_least("load speed beside Oxigraph", loads[peers[0]] / loads[triskel], 5)
    judge_beside_peers(report, result, triskel, peers, oxigraph=8)
    judge_beside_baselines(report, result, triskel, baselines)
    report.none_of("queries over 1.5× Oxigraph", result.laggards(triskel, peers[:1], 1.5, allowance=0))
    report.at_most("query time, 4 shards over 1", result.ratio(sharded, triskel), 1.5)
    report.at_most("disk for a triple", disk[triskel], 25, " B")
