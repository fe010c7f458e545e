"""What the entries of the shared log add up to. The rule is deterministic, so all readers agree."""

from copy import deepcopy
from itertools import zip_longest
from typing import NamedTuple

from triskel.cluster.datasets.definitions import Definition
from triskel.cluster.datasets.shared_log import entries as e

_DROPS_REMEMBERED = 5000
"""A shard that was down while more datasets than this were dropped keeps the folders of the first."""
_OVERHEAD_BYTES = 1000
"""Each entry counts for this much more than its record, since copying it takes a round trip."""


class Place(NamedTuple):
    """Where in the shared log a dataset's record is."""

    position: int
    weight: int


class SharedState:
    """The state after the entries before `position`.

    One that starts from a snapshot knows the places of its records once it has applied that snapshot's own entry.
    """

    def __init__(self, snapshot: e.Snapshot) -> None:
        self.position = snapshot.position
        self.datasets = {it.definition.id: it for it in snapshot.datasets}
        self.by_name: dict[str, Definition] = {it.definition.name: it.definition for it in snapshot.datasets}
        self.places = {it.definition.id: [Place(-1, 0)] * (it.end - it.start) for it in snapshot.datasets}
        self.dropped = dict.fromkeys(snapshot.dropped)
        self.fence = snapshot.fence
        self.snapshot_position = snapshot.position
        """The log may be trimmed up to here."""
        self.garbage = 0
        """The weight of the entries that have been of no more use since the last snapshot was written."""

    def snapshot(self) -> e.Snapshot:
        return e.Snapshot(self.position, deepcopy(tuple(self.datasets.values())), tuple(self.dropped), self.fence)

    def kept_weight(self) -> int:
        return sum(place.weight for places in self.places.values() for place in places)

    def staging_starts(self) -> tuple[int, ...]:
        """Return, for each staging partition, the position below which no dataset has rows or can claim any."""
        starts = list(self.fence)
        for dataset in self.datasets.values():
            for partition, claims in enumerate(dataset.claims[: len(starts)]):
                if claims.kept_from is not None:
                    starts[partition] = min(starts[partition], claims.kept_from)
        return tuple(starts)

    def apply(self, entry: e.Entry, record: bytes) -> int | None:
        """Advance by the next entry. Returns None if it is rejected, the record's offset for an append, or else 0."""
        place = Place(self.position, len(record) + _OVERHEAD_BYTES)
        self.position += 1
        self.garbage += place.weight
        match entry:
            case e.Create(definition, placed_for):
                if definition.name in self.by_name or definition.id in self.datasets or definition.id in self.dropped:
                    return None
                dataset = self.datasets[definition.id] = e.DatasetState(definition, 0, 0, [], placed_for, 1)
                self.by_name[definition.name], self.places[definition.id] = definition, []
                return self._append(dataset, place)
            case e.Change(definition):
                if definition.id not in self.datasets:
                    return None
                dataset = self.datasets[definition.id]
                dataset.definition = self.by_name[definition.name] = definition
                dataset.settled_end = 0
            case e.Fence(positions):
                self.fence = tuple(map(max, zip_longest(positions, self.fence, fillvalue=0)))
            case e.Snapshot(position):
                self.snapshot_position, self.garbage = max(position, self.snapshot_position), 0
            case _:
                found = self.datasets.get(entry.dataset)
                return None if found is None else self._apply_to(found, entry, place)
        return 0

    def _apply_to(self, dataset: e.DatasetState, entry: e.Entry, place: Place) -> int | None:
        places = self.places[dataset.definition.id]
        match entry:
            case e.Append():
                return self._append(dataset, place)
            case e.Copy(_, offset) if dataset.start <= offset < dataset.end:
                places[offset - dataset.start] = place
            case e.Claim(_, partition, first, last):
                if partition < len(self.fence) and first < self.fence[partition]:
                    return None
                dataset.claims += [e.Claims() for _ in range(len(dataset.claims), partition + 1)]
                claims = dataset.claims[partition]
                claims.low = first if claims.kept_from is None else min(claims.low, first)
                claims.end = max(claims.end, last + 1)
            case e.Trim(_, start, staging_starts):
                count = max(min(start, dataset.end) - dataset.start, 0)
                self.garbage += sum(it.weight for it in places[:count])
                del places[:count]
                dataset.start += count
                for claims, position in zip(dataset.claims, staging_starts, strict=False):
                    claims.trimmed = max(claims.trimmed, min(position, claims.end))
            case e.Settle(_, placed_for, end):
                dataset.placed_for, dataset.settled_end = placed_for, end
            case e.Drop(dropped):
                self.garbage += sum(it.weight for it in places)
                del self.by_name[dataset.definition.name], self.datasets[dropped], self.places[dropped]
                self.dropped[dropped] = None
                if len(self.dropped) > _DROPS_REMEMBERED:
                    del self.dropped[next(iter(self.dropped))]
        return 0

    def _append(self, dataset: e.DatasetState, place: Place) -> int:
        self.garbage -= place.weight
        self.places[dataset.definition.id].append(place)
        dataset.end += 1
        return dataset.end - 1
