"""Whether a one-triple `INSERT DATA` costs more in a full store, and what many of them do to queries.

The writes use the predicates and classes that the LUBM queries read, but change no answer. The store that takes them
is then queried, with no compaction asked for, beside a twin that took none.
"""

from collections.abc import Iterator
from itertools import count, islice
from statistics import median

from loadtest.bench.datasets import UB
from loadtest.bench.errors import BenchError
from loadtest.bench.race import race
from loadtest.bench.report import figure
from loadtest.bench.run import Run, load_each

COMPARED = 300
"""How many of the writes also go to an empty store, in turns with the full one."""


def inserts() -> Iterator[str]:
    """Visiting graduate students, of whom no LUBM query asks: none has a course or a department that one names."""
    for number in count():
        department = f"http://www.Department{number % 14 + 1}.University0.edu"
        for fact in (
            "a ub:GraduateStudent",
            f'ub:name "Visitor{number}"',
            f'ub:emailAddress "Visitor{number}@example.org"',
            f"ub:memberOf <{department}>",
            f"ub:takesCourse <{department}/GraduateCourse{number % 30}>",
            f"ub:advisor <{department}/FullProfessor{number % 7}>",
        ):
            yield f"PREFIX ub: <{UB}> INSERT DATA {{ <{department}/Visitor{number}> {fact} }}"


def measure(run: Run) -> None:
    report, workload = run.report, run.lubm()
    total = 2 * COMPARED if run.quick else 10_000
    empty, untouched, written = run.triskel("empty"), run.triskel("no writes"), run.triskel(f"after {total:,} writes")
    empty.start()
    load_each([untouched, written], workload.file)

    updates = islice(inserts(), total)
    on_empty, on_full = [], []
    for update in islice(updates, COMPARED):
        on_empty.append(1000 * empty.update(update).seconds)
        on_full.append(1000 * written.update(update).seconds)
    for update in updates:
        written.update(update)
    if (added := written.quads() - untouched.quads()) != total:
        raise BenchError(f"{total:,} writes added {added:,} triples")

    report.say(f"A write takes {figure(median(on_empty))} ms in an empty store, {figure(median(on_full))} in the full.")
    result = race(report, workload, [untouched, written])
    result.print(report)
    report.at_most("write time, full store over empty", median(on_full) / median(on_empty), 1.2)
    report.at_most(f"query time {written.name}", result.ratio(written, untouched), 1.5)
