"""Learns from a sample of quads which IRIs should share a partition, and which partition that is.

A prefix is split at its next delimiter for as long as its IRIs have more rows than the cap. One that fits is a group
if any of its IRIs links to another: keeping the rest together would gain nothing, and they might grow.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from triskel.cluster.partitioning.regions import PIECE_OF_SHARD
from triskel.cluster.partitioning.routing import Routing
from triskel.core.rdf.groups import BY_NEXT_PREFIX, UNGROUPED, Prefixes
from triskel.core.rdf.ids import Positions, first_bytes
from triskel.core.rdf.quads import Quads
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT

GROUPS_IN_A_SHARD = 8
"""The cap is this fraction of a shard's rows, so no assignment need leave a shard further than that above the mean."""
_FEWEST_SHARDS = 4
"""A store on fewer shards is grouped as if it had this many, so that it can grow."""
_MOST_DEPTH = 16
_MOST_LISTED = 4096
_LONGEST_PREFIX = 200
"""With `_MOST_LISTED`, this keeps the rules well within one record of the log."""
_MANY_GROUPS = 1024
"""A prefix with this many groups directly under it gets one rule for them all, which covers later ones too."""


def learn_groups(sample: Quads, routing: Routing) -> dict[str, int]:
    """Return the rules for `Groups`."""
    shards = max(routing.groups, _FEWEST_SHARDS)
    total = 3 * len(sample)
    cap = total / shards / GROUPS_IN_A_SHARD
    rules: dict[str, int] = {}
    listed: dict[str, float] = {}
    for parent, groups, too_large in _split(sample, _rows_by_term(sample, PIECE_OF_SHARD * total / shards), cap):
        if len(groups) >= _MANY_GROUPS:
            rules |= {parent: BY_NEXT_PREFIX} | dict.fromkeys(too_large, UNGROUPED)
            groups = {prefix: rows for prefix, rows in groups.items() if rows > cap / 32}
        listed |= groups
    largest = sorted((it for it in listed if len(it.encode()) <= _LONGEST_PREFIX), key=lambda it: (-listed[it], it))
    return rules | _assign({prefix: listed[prefix] for prefix in largest[:_MOST_LISTED]}, routing)


def _rows_by_term(sample: Quads, piece: float) -> NDArray[np.float64]:
    """Count the rows that each term brings to its partition. Those beyond a piece go to the rest of its region."""
    subject, predicate, object_ = (
        np.bincount(sample.codes[home], minlength=len(sample.terms)) for home in (SUBJECT, PREDICATE, OBJECT)
    )
    return np.asarray(subject + np.minimum(predicate, piece) + np.minimum(object_, piece), np.float64)


def _split(sample: Quads, sizes: NDArray[np.float64], cap: float) -> Iterator[tuple[str, dict[str, float], list[str]]]:
    """For each prefix that is split, yield the groups directly under it with their rows, and what is split further."""
    prefixes = Prefixes(sample.terms)
    terms = ((first_bytes(sample.terms) == ord("<")) & (first_bytes(sample.terms, 1) != ord("<"))).nonzero()[0]
    sources, targets = sample.codes[[SUBJECT, OBJECT]][:, sample.codes[SUBJECT] != sample.codes[OBJECT]]
    for depth in range(1, _MOST_DEPTH):
        if not len(terms := terms[prefixes.counts[terms] > depth]):
            return
        encoded = prefixes.at(depth, terms).dictionary_encode()
        names, places = encoded.dictionary, encoded.indices.to_numpy()
        rows = np.bincount(places, sizes[terms])
        place_of = np.full(len(sample.terms), -1)
        place_of[terms] = places
        inside = (place_of[sources] == place_of[targets]) & (place_of[sources] >= 0)
        sources, targets = sources[inside], targets[inside]
        is_linked = np.bincount(place_of[sources], minlength=len(names)) > 0
        members: Positions = np.empty(len(names), np.int64)
        members[places] = terms
        is_split = np.zeros(len(names), np.bool_)
        found: dict[str, tuple[dict[str, float], list[str]]] = defaultdict(lambda: ({}, []))
        chosen = (is_linked | (rows > cap)).nonzero()[0]
        chosen = chosen[members[chosen].argsort()]
        parents = prefixes.at(depth - 1, members[chosen]).to_pylist()
        for place, name, parent in zip(chosen.tolist(), names.take(chosen).to_pylist(), parents, strict=True):
            # A scheme, as in `<https:/`, is never a group: it would take in every host that comes later.
            if rows[place] > cap or (depth < 3 and name.endswith((":", "/"))):
                is_split[place] = True
                found[parent][1].append(name)
            else:
                found[parent][0][name] = float(rows[place])
        yield from ((parent, *under) for parent, under in found.items())
        terms = terms[is_split[places]]


def _assign(sizes: dict[str, float], routing: Routing) -> dict[str, int]:
    """Give each group in turn the emptiest partition of the shard that is emptiest for its number of partitions."""
    by_shard: dict[str, list[int]] = defaultdict(list)
    for partition, shards in enumerate(routing.targets):
        by_shard[shards[0]].append(partition)
    held = [np.array(partitions) for partitions in by_shard.values()]
    counts = np.array([len(partitions) for partitions in held])
    shard_rows, partition_rows, assigned = np.zeros(len(held)), np.zeros(routing.count), {}
    for prefix, rows in sizes.items():
        shard = ((shard_rows + rows) / counts).argmin()
        assigned[prefix] = partition = int(held[shard][partition_rows[held[shard]].argmin()])
        shard_rows[shard] += rows
        partition_rows[partition] += rows
    return assigned
