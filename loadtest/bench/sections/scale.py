"""Many copies of the LUBM closure, with the universities renamed in each. This has LUBM's shape but is not LUBM(N).

Ten copies hold 17M triples, and 576 a billion. They are generated as they are sent, in one request, to a store with no
text index or ranking. All 14 row counts are checked at each size: by `COUNT` for the four answers that grow, and row by
row for the ten selective queries. Heap is the peak of anonymous memory, until the merges after the load have ended.
A restart is timed from the start of the process until a query has read from every shard.
"""

import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import geometric_mean
from time import perf_counter

from loadtest.bench.copies import lubm_copies, lubm_counts, university_digits
from loadtest.bench.datasets import Workload
from loadtest.bench.errors import BenchError
from loadtest.bench.heap import watch_heap
from loadtest.bench.race import checked_rows, time_in_turns
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.stores.triskel import Triskel

SERVE = f"serve {Triskel.BARE} --max-query-time 3600 --max-body-size 1TiB"
GROWING = ("q02", "q06", "q09", "q14")
USUAL_COPIES = 10
"""Sizes past this one are compared with it, and have targets of their own."""
ROOM_FOR_MERGES = 1.5
SPARE_DISK = 2e9


@dataclass(frozen=True, slots=True)
class Loaded:
    store: Triskel
    copies: int
    triples: int
    seconds: float
    heap: float
    """In GB."""
    disk_bytes: int

    def rate(self) -> float:
        return self.triples / self.seconds


def load(run: Run, triples: bytes, copies: int) -> Loaded:
    def while_there_is_room() -> Iterator[memoryview]:
        for number, copy in enumerate(lubm_copies(triples, positions, copies)):
            if shutil.disk_usage(run.scratch).free < SPARE_DISK:
                raise BenchError(f"the disk of {run.scratch} is nearly full after {number} copies")
            yield copy

    store, positions = run.triskel(arguments=SERVE), university_digits(triples)
    store.start()
    with watch_heap(store) as heap:
        began = perf_counter()
        store.stream(while_there_is_room(), ".nt")
        store.touch_every_shard()
        seconds = perf_counter() - began
        store.rest(timeout=30 + seconds)
    return Loaded(store, copies, store.quads(), seconds, heap.peak / 1e9, store.disk_bytes())


def check_free_disk(run: Run, smaller: Loaded, copies: int) -> None:
    """Goes by what a smaller store took."""
    a_copy = ROOM_FOR_MERGES * smaller.disk_bytes / smaller.copies
    if (fitting := int((shutil.disk_usage(run.scratch).free - SPARE_DISK) / a_copy)) < copies:
        raise BenchError(f"{copies} copies need {copies * a_copy / 1e9:.0f} GB in {run.scratch}; {fitting} would fit")


def selective_slowdown(small: Triskel, large: Triskel, lubm: Workload, counts: dict[str, int]) -> float:
    ratios = []
    for name, query in lubm.queries.items():
        if name in GROWING:
            counting = re.sub(r"SELECT [^{]*", "SELECT (COUNT(*) AS ?n) ", query, count=1)
            if (found := large.number(counting)) != counts[name]:
                raise BenchError(f"{name} has {found:,} rows where {counts[name]:,} are right")
        else:
            checked_rows(large, query, counts[name], checked_rows(small, query))
            before, after = time_in_turns([(small, query), (large, query)])
            ratios.append(after / before)
    return geometric_mean(ratios)


def measure(run: Run) -> None:
    report, lubm = run.report, run.lubm()
    triples = lubm.file.read_bytes()
    sizes = sorted({*run.copies, min(max(run.copies), USUAL_COPIES)} - {1})

    def line(it: Loaded, *more: str) -> list[str]:
        figures = (it.seconds, it.rate(), it.heap, it.disk_bytes / it.triples)
        return [str(it.copies), f"{it.triples:,}", *map(figure, figures), *more]

    one = usual = load(run, triples, 1)
    lines = [line(one, "", "")]
    try:
        for copies in sizes:
            if copies > USUAL_COPIES:
                check_free_disk(run, usual, copies)
            large, base = load(run, triples, copies), one if copies <= USUAL_COPIES else usual
            slowdown = selective_slowdown(base.store, large.store, lubm, lubm_counts(triples, lubm.counts, copies))
            large.store.stop()
            restart = large.store.start() + large.store.touch_every_shard()
            lines.append(line(large, f"{figure(slowdown)}× that at {base.copies}", figure(restart)))

            if copies <= USUAL_COPIES:
                usual = large
                report.at_most(f"load time, {copies} copies over 1", large.seconds / one.seconds, 1.2 * copies)
                report.at_most(f"heap, {copies} copies", large.heap, 4, " GB")
                report.at_most(f"selective query time, {copies} copies over 1", slowdown, 1.5)
                report.at_most(f"restart, {copies} copies", restart, 3, " s")
            else:
                share = 100 * large.rate() / usual.rate()
                report.at_least(f"load rate at {copies} copies, of that at {usual.copies}", share, 70, "%")
                report.at_most(f"heap, {copies} copies", large.heap, 16, " GB")
                report.at_most(f"selective query time, {copies} copies over {usual.copies}", slowdown, 2)
                large.store.stop()
                shutil.rmtree(large.store.data)
    finally:
        header = ["copies", "triples", "load, s", "triples a second", "heap, GB", "disk, bytes a triple"]
        report.table([*header, "selective time", "restart, s"], lines)
