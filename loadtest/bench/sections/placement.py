"""The placements `hash` and `similar` side by side, on 8 shards of `triskel serve` with one replica.

A link is a triple whose object is an IRI or a blank node, other than `rdf:type`. It is local if both its ends are on
one shard. LUBM has its ontology and its inferred triples. Its join queries are those that join two subjects.
"""

from functools import partial
from pathlib import Path

from loadtest.bench.client import request
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.sections.balance import settled, unevenness
from loadtest.bench.stores.triskel import Triskel

PLACEMENTS = ("hash", "similar")
REAL = {
    "Wikidata": "real/wikidata/codex-m.nt.gz",
    "Nomisma": "real/nomisma/nomisma-full.nt.gz",
    "thesaurus": "real/unesco/unesco-thesaurus.ttl.gz",
}
JOINS = ("q02", "q07", "q08", "q09", "q12")


def measure(run: Run) -> None:
    real = {"thesaurus": REAL["thesaurus"]} if run.quick else REAL
    run.cases({"LUBM": measure_lubm} | {name: partial(measure_real, name) for name in real})


def measure_real(name: str, run: Run) -> None:
    compare(run, name, run.datasets.packed(REAL[name]), {})


def measure_lubm(run: Run) -> None:
    lubm = run.lubm()
    local, shipped = compare(run, lubm.name, lubm.file, {name: lubm.queries[name] for name in JOINS})
    run.report.table(
        ["bytes shipped", *PLACEMENTS], ([name, *(f"{shipped[it][name]:,}" for it in PLACEMENTS)] for name in JOINS)
    )
    hashed, similar = (sum(shipped[it].values()) for it in PLACEMENTS)
    run.report.at_least(f"local links, {lubm.name}", 100 * local, 75, "%")
    run.report.at_most("bytes shipped by the join queries, similar over hash", similar / hashed, 0.333)


def compare(run: Run, name: str, file: Path, queries: dict[str, str]) -> tuple[float, dict[str, dict[str, int]]]:
    """Returns the share of local links under `similar`, and the bytes that each placement ships for each query."""
    rows, shipped = [], {}
    for placement in PLACEMENTS:
        store = run.triskel(f"{name}, {placement}", f"serve --shards 8 --placement {placement} {Triskel.BARE}")
        store.start()
        media_type = "text/turtle" if ".ttl" in file.suffixes else "application/n-triples"
        head = request("POST", "/store?default", media_type=media_type, length=file.stat().st_size)
        seconds = store.connection.exchange(head, file).seconds
        status = settled(store)
        shipped[placement] = {key: store.analyze(query)["bytes_shipped"] for key, query in queries.items()}
        store.stop()
        fullest = unevenness([shard["rows"] for shard in status["shards"]])
        size = sum(shard["disk_used"] for shard in status["shards"]) / status["quads"]
        figures = f"{status['local_links']:.1%}", f"{fullest:.3f}", f"{size:.0f}", figure(seconds)
        rows.append([store.name, str(status["placement_rules"]), *figures])
    run.report.table(["store", "rules", "local links", "fullest ÷ mean", "bytes a triple", "load, s"], rows)
    run.report.at_most(f"fullest shard over the mean, {store.name}", fullest, 1.15)
    return status["local_links"], shipped
