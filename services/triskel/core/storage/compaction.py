"""LSM compaction: merges layers, so that lookups read few segments and the space of deleted quads is freed."""

from collections.abc import Sequence
from enum import Enum

from triskel.core.storage.building import MAX_SEGMENT_QUADS, build_segments, fits_a_segment
from triskel.core.storage.index import ORDER_OF_HOME
from triskel.core.storage.layer import Layer
from triskel.core.storage.rows import concat_rows
from triskel.core.storage.segment import Segment
from triskel.core.storage.segment_file import SegmentFile
from triskel.core.storage.snapshot import Snapshot

_GROWTH = 4
"""A layer joins a merge of smaller ones if it is at most this many times their size. This bounds write amplification.
"""
_LAYERS_WHILE_BUSY = 6
_SMALL_ROWS = 100_000
_DEAD_SHARE = 0.2


class Effort(Enum):
    """How much compaction to do."""

    BUSY = "writes are coming in: merge only what slows reads down"
    IDLE = "also leave at most one small layer"
    FULL = "leave as few layers as can be, and no tombstones"


def choose_merge(snapshot: Snapshot, effort: Effort) -> Sequence[Layer]:
    """Returns the layers to merge into one next, or none if there is nothing to do. It leaves the buffer alone."""
    if outdated := [layer for layer in snapshot.settled if is_outdated(layer)]:
        return outdated[-1:]
    if effort is not Effort.BUSY or len(snapshot.settled) >= _LAYERS_WHILE_BUSY:
        chosen: list[Layer] = []
        for layer in reversed(snapshot.settled):
            max_rows = _GROWTH * sum(other.live_rows for other in chosen) + (
                _SMALL_ROWS if effort is Effort.IDLE else 0
            )
            if (effort is Effort.FULL or layer.live_rows <= max_rows) and _fit_together([*chosen, layer]):
                chosen.append(layer)
            elif len(chosen) > 1:
                break
            else:
                chosen = [layer]
        if len(chosen) > 1:
            return chosen
    tolerated = 0 if effort is Effort.FULL else _DEAD_SHARE
    return [layer for layer in snapshot.settled if layer.dead_rows > tolerated * layer.live_rows][:1]


def is_outdated(layer: Layer) -> bool:
    """Whether a layer's segment has an earlier format. Compaction rewrites those first, one at a time."""
    return not isinstance(layer.segment.file, SegmentFile)


def _fit_together(layers: Sequence[Layer]) -> bool:
    terms = sum(layer.segment.dictionary.count for layer in layers)
    text_bytes = sum(layer.segment.dictionary.text_size for layer in layers)
    return sum(layer.live_rows for layer in layers) <= 3 * MAX_SEGMENT_QUADS and fits_a_segment(terms, text_bytes)


def merge(layers: Sequence[Layer]) -> list[Segment]:
    """Returns one segment with the live rows, or several if one of an earlier format held more terms."""
    Snapshot(tuple(layers)).recheck()
    return build_segments(concat_rows([layer.all_rows() for layer in layers]))


def install(snapshot: Snapshot, merged: Sequence[Layer], segments: Sequence[Segment]) -> Snapshot:
    """Replaces the merged layers with their result, and applies to it the deletes that happened during the merge."""
    current = {layer.segment: layer for layer in snapshot.settled}
    successors = [current.pop(layer.segment, None) for layer in merged]
    repeats = (len(current) + len(segments) > 1 or bool(snapshot.buffer.quads)) and any(
        layer.repeats for layer in merged
    )
    result = Snapshot(tuple(Layer(segment, repeats=segment.repeats or repeats) for segment in segments))
    for before, now in zip(merged, successors, strict=True):
        if now is before:
            continue
        if now is None:
            deleted = before.all_rows()
        else:
            dead = {order: now.tombstones(order).rows() for order in ORDER_OF_HOME}
            deleted = before.rows({order: before.tombstones(order).without(rows) for order, rows in dead.items()})
        for deletions in build_segments(deleted):
            result = result.deleting(deletions)
    return Snapshot.of((*current.values(), *result.layers), snapshot.buffer)
