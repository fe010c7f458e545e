"""The command line: `python -m loadtest.bench [SECTION...]`."""

import argparse
import os
import platform
import re
import signal
import sys
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from tempfile import gettempdir
from time import perf_counter

import psutil

from loadtest.bench.datasets import Datasets
from loadtest.bench.errors import BenchError
from loadtest.bench.report import Report
from loadtest.bench.run import Run
from loadtest.bench.sections import (
    anytime,
    balance,
    bandwidth,
    cluster,
    commits,
    exchange,
    facets,
    facets_scale,
    geo,
    lubm,
    many_datasets,
    matching,
    memory,
    operators,
    placement,
    real,
    reasoning,
    requests,
    scale,
    search,
    shacl,
    startup,
    storage,
    turtle,
    writes,
    zipf,
)
from loadtest.bench.stores import virtuoso

SECTIONS = {
    "lubm": lubm,
    "real": real,
    "operators": operators,
    "memory": memory,
    "storage": storage,
    "turtle": turtle,
    "writes": writes,
    "requests": requests,
    "commits": commits,
    "scale": scale,
    "bandwidth": bandwidth,
    "cluster": cluster,
    "exchange": exchange,
    "balance": balance,
    "placement": placement,
    "zipf": zipf,
    "reasoning": reasoning,
    "search": search,
    "facets": facets,
    "facets-scale": facets_scale,
    "anytime": anytime,
    "matching": matching,
    "shacl": shacl,
    "geo": geo,
    "startup": startup,
    "datasets": many_datasets,
}

METHOD = """\
Queries go over HTTP on one kept-alive connection, as uncompressed JSON read to the last byte. Answers are compared
first, as multisets of rows. The stores then take turns, and each time is a median after warm-up. Unless a section
changes the constants, a query's requests differ only in a comment, so caches of pages, plans and hot terms help.
A ratio of query times is a geometric mean over the queries that both stores got right."""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m loadtest.bench",
        description="Measure Triskel beside its peers, and print Markdown. Wrong answers fail the run; misses do not.",
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)} (default: all)")
    add("--quick", action="store_true", help="a smoke test on small data, whose figures mean little")
    add("--copies", type=int, action="append", metavar="N", help="for `scale` and `reasoning` (default: 10)")
    add("--no-virtuoso", action="store_true", help="leave Virtuoso out")
    add("--all-peers", action="store_true", help="in `operators`, also Oxigraph and Fuseki, which needs Java and Maven")
    add("--only", default="", metavar="REGEX", help="in sections with named cases or queries, those that match")
    add("--baseline", type=Path, metavar="COMMAND", help="the `triskel` of release 0.1, for lubm, real and commits")
    add("--data", type=Path, default=os.environ.get("TRISKEL_TEST_DATA"), help="default: $TRISKEL_TEST_DATA")
    cache = os.environ.get("TRISKEL_BENCH_CACHE", Path(gettempdir(), "triskel-bench"))
    add("--cache", type=Path, default=cache, help="for unpacked data and stores; also $TRISKEL_BENCH_CACHE")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; there are {', '.join(SECTIONS)}")
    try:
        re.compile(arguments.only)
    except re.error as error:
        parser.error(f"--only is not a regular expression: {error}")
    if not (arguments.data and (arguments.data / "lubm").is_dir()):
        parser.error("--data or TRISKEL_TEST_DATA must name the folder that holds lubm/ and real/")
    return arguments


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores shared by the stores and the client, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, Python {platform.python_version()}."
    )


def main() -> int:
    arguments = parse_arguments()
    cache = arguments.cache.resolve()
    cache.mkdir(parents=True, exist_ok=True)
    datasets = Datasets(arguments.data, cache)
    copies = sorted(arguments.copies or [2 if arguments.quick else 10])
    virtuoso_version = None if arguments.no_virtuoso else virtuoso.version()

    report = Report(sys.stdout)
    report.say("# Benchmarks" + (" (quick: small data, not fit to quote)" if arguments.quick else ""))
    report.say(hardware())
    broker = "Apache Kafka" if os.environ.get("TRISKEL_KAFKA_HOME") else "noida-db, since TRISKEL_KAFKA_HOME is not set"
    report.say(f"Clusters run on {broker}.")
    absence = "is left out" if arguments.no_virtuoso else "is left out: install Debian's virtuoso-opensource-7-bin"
    report.say(f"Triskel {version('triskel')}, Oxigraph {version('oxigraph')}, Virtuoso {virtuoso_version or absence}.")
    report.say(METHOD)

    for name in arguments.sections or SECTIONS:
        began = perf_counter()
        report.say(f"## {name}\n\n{(SECTIONS[name].__doc__ or '').strip()}")
        with ExitStack() as cleanup:
            run = Run(
                datasets,
                report,
                cache,
                cleanup,
                arguments.quick,
                copies,
                virtuoso_version is not None,
                arguments.all_peers,
                arguments.baseline and arguments.baseline.absolute(),
                arguments.only,
            )
            try:
                SECTIONS[name].measure(run)
            except (BenchError, OSError) as error:
                report.fault(f"{name} stopped early: {error}")
        report.end_section()
        print(f"{name} took {perf_counter() - began:.0f} s\n", file=sys.stderr)

    if report.faults:
        print(f"The run failed, with {len(report.faults)} faults. The first: {report.faults[0]}", file=sys.stderr)
    return 1 if report.faults else 0


if __name__ == "__main__":
    # Leaving by an exception stops the servers.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(main())
