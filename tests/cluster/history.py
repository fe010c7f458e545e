"""What clients saw of a store, and the check that one order of whole writes explains all of it.

A write adds `PARTS` triples of its own. It may also replace an earlier write, by deleting that one's triples in the
same request. So the triples that a read finds tell exactly which writes had been applied.
"""

import math
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from operator import or_

PARTS = 6


@dataclass(slots=True)
class Write:
    began: float
    replaces: int | None = None
    acknowledged: float = math.inf
    """A write that was never acknowledged may take effect at any later time, or never."""
    version: int | None = None


@dataclass(frozen=True, slots=True)
class Read:
    began: float
    ended: float
    rows: list[tuple[int, int]]
    """A write's number and the number of one of its parts, for each row of the answer."""
    label: str = ""


@dataclass(slots=True)
class History:
    writes: dict[int, Write] = field(default_factory=dict)
    """A write has a higher number than the one it replaces."""
    reads: list[Read] = field(default_factory=list)
    increments: dict[int, Write] = field(default_factory=dict)
    """Updates that each read one counter, add 1 to it, and note the new value under their own number."""


def lost_updates(increments, counter, noted):
    """The faults that show increments not to be serialisable. `noted` has a pair of a number and a value for each."""
    values = dict(noted)
    if len(values) < len(noted) or not values.keys() <= increments.keys():
        return [f"twice: an increment took effect more often than it was sent: {sorted(noted)}"]
    found = [f"lost: the increment {n} left no trace" for n, it in increments.items() if it.version and n not in values]
    if sorted(values.values()) != list(range(1, len(values) + 1)) or counter != [len(values)][: len(values)]:
        found.append(f"lost update: the increments made {sorted(values.values())}, and the counter is {counter}")
    began = -math.inf
    for number in sorted(values, key=values.get):
        if increments[number].acknowledged < began:
            found.append(f"back in time: the increment {number} follows one that began after it had ended")
        began = max(began, increments[number].began)
    return found


def violations(history):
    """Each begins with its kind. Sets of writes are held as the bits of an integer."""
    writes, found = history.writes, []
    implied = {}
    for number, write in sorted(writes.items()):
        implied[number] = 1 << number | implied.get(write.replaces, 0)
    acknowledged = {number: write for number, write in writes.items() if write.version is not None}
    acknowledged_before = _running_union((write.acknowledged, 1 << number) for number, write in acknowledged.items())
    versions_before = _running_union((write.version, 1 << number) for number, write in acknowledged.items())

    states = []
    for read in history.reads:
        present = {number for number, _ in read.rows if number in writes}
        applied = 0
        for number in present:
            applied |= implied[number]
        states.append((read, applied))
        found += _faults_within(read, present, writes, implied)
        if lost := acknowledged_before(read.began) & ~applied:
            found.append(f"lost: {_name(read)} misses the acknowledged writes {_numbers(lost)}")
        newest = max((writes[number].version for number in present & acknowledged.keys()), default=-1)
        if skipped := versions_before(newest) & ~applied:
            found.append(f"gap: {_name(read)} has version {newest} but not the earlier writes {_numbers(skipped)}")

    seen_before = _running_union((read.ended, applied) for read, applied in states)
    for read, applied in states:
        if unseen := seen_before(read.began) & ~applied:
            found.append(f"back in time: {_name(read)} misses the writes {_numbers(unseen)}, which were read before")
    for (one, fewer), (other, more) in pairwise(sorted(states, key=lambda state: state[1].bit_count())):
        if fewer & ~more:
            found.append(f"fork: {_name(one)} and {_name(other)} each have writes that the other lacks")
    return found


def _faults_within(read, present, writes, implied):
    counts = Counter(read.rows)
    for (number, part), count in counts.items():
        if count > 1 or number not in writes or part not in range(PARTS) or writes[number].began > read.ended:
            yield f"wrong: {_name(read)} has part {part} of write {number} {count} time(s)"
    replaced = 0
    for number in present:
        replaced |= implied.get(writes[number].replaces, 0)
    for number in present:
        if not all((number, part) in counts for part in range(PARTS)):
            yield f"in part: {_name(read)} has only some triples of write {number}"
        if replaced >> number & 1:
            yield f"in part: {_name(read)} has write {number} beside one that replaced it"


def _running_union(pairs):
    """From pairs of a key and a set, the function that gives the union of the sets whose keys are below a limit."""
    pairs = sorted(pairs)
    keys, unions = [key for key, _ in pairs], [0, *accumulate((members for _, members in pairs), or_)]
    return lambda limit: unions[bisect_left(keys, limit)]


def _numbers(members):
    return [number for number in range(members.bit_length()) if members >> number & 1][:10]


def _name(read):
    return f"the read {read.label} at {read.began:.3f}"
