"""Commit validation, for optimistic concurrency: the rule by which a reader of the log accepts or rejects a record.

The rule is deterministic, so all readers agree without talking to each other.
"""

from dataclasses import replace
from itertools import islice

from triskel.cluster.log import records
from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import ALL_BUCKETS, Checkpoint, Commit, Fence, Genesis, LeaderChange, LogState, Record
from triskel.errors import Damaged, Unavailable

REMEMBERED_VERSIONS = 4096
"""A transaction is remembered for this many versions, so that it is applied once however often it is appended."""
REMEMBERED_TRANSACTIONS = 16_384
"""With group commit there may be many in a version, and all that are remembered have to fit a checkpoint."""


def apply(state: LogState, offset: int, record: Record) -> Commit | None:
    """Advance the state by the next record. Returns the record if it is an accepted commit."""
    assert offset == state.version + 1
    state.version = offset
    match record:
        case LeaderChange(member):
            state.leader = member
        case Fence(positions):
            before = (*state.fence, *[0] * len(positions))
            state.fence = tuple(map(max, positions, before))
        case Commit() if _is_valid(state, record):
            _accept(state, record)
            return record
    return None


def _is_valid(state: LogState, commit: Commit) -> bool:
    routing, fence = state.catalog.routing, state.fence
    if not remembers(state, commit.after) or not state.recent.keys().isdisjoint((commit.transaction, *commit.members)):
        return False
    if commit.leader not in (None, state.leader) or (commit.routing and commit.routing.epoch != routing.epoch + 1):
        return False
    if has_written(state, commit.read_set, commit.read_version):
        return False
    if commit.derived and state.derived > commit.read_version:
        return False
    if commit.follows is not None and state.changed > commit.follows:
        return False
    if any(state.catalog.metadata.get(key) != text for key, text in commit.expects.items()):
        return False
    if not records.are_hashed_under(state.catalog, commit.batches):
        return False
    return not any(
        batch.staged and batch.staged.partition < len(fence) and batch.staged.first < fence[batch.staged.partition]
        for batch in commit.all_batches
    )


def remembers(state: LogState, after: int) -> bool:
    """Whether all transactions that were accepted after this version are still known."""
    return state.version - after < REMEMBERED_VERSIONS and (after >= state.forgotten or not state.forgotten)


def has_written(state: LogState, buckets: int, since: int) -> bool:
    return any(state.written[bucket] > since for bucket in _buckets(buckets))


def _accept(state: LogState, commit: Commit) -> None:
    state.recent.update(dict.fromkeys(commit.members, state.version))
    state.changed = state.recent[commit.transaction] = state.version
    for name in list(islice(state.recent, max(len(state.recent) - REMEMBERED_TRANSACTIONS, 0))):
        state.forgotten = state.recent.pop(name)
    while state.recent[oldest := next(iter(state.recent))] <= state.version - REMEMBERED_VERSIONS:
        del state.recent[oldest]
    for batch in commit.batches:
        for bucket in _buckets(batch.buckets):
            state.written[bucket] = state.version
    if commit.derived:
        state.derived = state.version
    elif commit.batches:
        state.asserted = state.version
    if commit.id_exceptions:
        state.catalog = replace(state.catalog, id_exceptions=state.catalog.id_exceptions | commit.id_exceptions)
    if commit.groups is not None:
        state.catalog = replace(state.catalog, groups=commit.groups, groupings=state.catalog.groupings + 1)
        state.written = [state.version] * len(state.written)  # What was read before was read by other ids.
    if commit.routing or commit.metadata:
        catalog = state.catalog
        metadata = {key: text for key, text in (catalog.metadata | commit.metadata).items() if text is not None}
        state.catalog = replace(catalog, routing=commit.routing or catalog.routing, metadata=metadata)


def _buckets(bits: int) -> list[int]:
    found, bits = [], bits & ALL_BUCKETS
    while bits:
        found.append(bits.bit_length() - 1)
        bits ^= 1 << found[-1]
    return found


def copy(state: LogState) -> LogState:
    return replace(state, written=list(state.written), recent=dict(state.recent))


def share_history(one: LogState, other: LogState) -> bool:
    """Whether two states of a store accepted the same transactions at the same versions, as far as both remember."""
    after, up_to = (
        max(max(one.changed, other.changed) - REMEMBERED_VERSIONS, one.forgotten, other.forgotten),
        min(one.version, other.version),
    )
    first, second = ({it for it in state.recent.items() if after < it[1] <= up_to} for state in (one, other))
    return first == second


def earliest(log: Log) -> LogState:
    """Return the earliest log state from which the log can be followed without a gap."""
    start = offset = log.start()
    while entries := log.read(offset):
        for offset, packed in entries:
            match records.decode(packed):
                case Genesis(catalog) if offset == 0:
                    return LogState(0, catalog)
                case Checkpoint(state) if start > 0 and state.version >= start - 1:
                    return state
        offset += 1
    if offset == 0:
        raise Unavailable("The store has not been made yet. It is made once its shards have started.")
    if log.start() != start or offset < log.end():
        raise Unavailable("The start of the log could not be read just now.")
    raise Damaged("The log has lost its start. Its retention must be unlimited: Triskel trims it itself.")
