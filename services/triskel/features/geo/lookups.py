"""Answers the router's requests from the spatial indexes of a shard's segments.

An index gives *candidates*, by their boxes. They are then tested by the same code as in a filter.
"""

import math

import numpy as np
import shapely

from triskel.cluster.partitioning.routing import as_mask
from triskel.core.engine.budget import Budget
from triskel.core.geometry import literals
from triskel.core.geometry.boxes import boxes_of, surroundings
from triskel.core.geometry.distances import distances
from triskel.core.geometry.geometries import Geometries, Pairs
from triskel.core.geometry.relations import related
from triskel.core.geometry.shapes import Amounts
from triskel.core.rdf.ids import NO_IDS, Mask, Positions, as_texts
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.ranges import spans
from triskel.core.storage.rows import OBJECT
from triskel.errors import OutOfMemory
from triskel.features.geo.index import INDEXES
from triskel.features.geo.messages import CountCandidates, FindMatches, FindRadius, Matches, Radius, SpatialTest
from triskel.shard.state import State

_TESTED_AT_ONCE = 4096
_BYTES_A_MATCH = 16
_BATCHES_A_REPLY = 4
_ROUNDING = 1e-9
"""A distance test lets this share more pass, so that no conversion of units loses a match."""


def count_candidates(request: CountCandidates, state: State, budget: Budget) -> int:
    boxes, _ = _searched(request.test, literals.read(as_texts([request.probe])))
    count = 0
    for layer in state.snapshot.layers:
        for _, numbers in INDEXES.of(layer.segment, budget).tree(budget).search(boxes):
            budget.check()
            count += int(np.count_nonzero(_are_at_home(numbers, layer, state, request)))
    return count


def find_matches(request: FindMatches, state: State, budget: Budget) -> Matches:
    probes = literals.read(request.probes)
    boxes, owners = _searched(request.test, probes)
    found, nbytes = [(NO_IDS, NO_IDS)], 0
    for layer in state.snapshot.layers:
        index = INDEXES.of(layer.segment, budget)
        for places, numbers in index.tree(budget).search(boxes):
            wanted = _are_at_home(numbers, layer, state, request)
            rows, (numbers, codes) = owners[places[wanted]], np.unique(numbers[wanted], return_inverse=True)
            ids = layer.segment.dictionary.ids(numbers)
            live = np.zeros(len(ids), np.bool_)
            for lookups, _ in layer.find(Order.OPS, [ids], ALL_GRAPHS) if len(ids) else ():
                live[lookups] = True
            for some, stored in index.read(numbers, budget):
                chosen = ((codes >= some.start) & (codes < some.stop) & live[codes]).nonzero()[0]
                chosen = chosen[
                    _pass(request.test, Pairs(probes, rows[chosen], stored, codes[chosen] - some.start), budget)
                ]
                found.append((rows[chosen], ids[codes[chosen]]))
                budget.reserve(nbytes := nbytes + _BYTES_A_MATCH * len(chosen))
            if len(probes) > 1 and nbytes > _BATCHES_A_REPLY * budget.batch_bytes:
                raise OutOfMemory(f"{len(probes):,} geometries have too many matches for one reply.")
    return Matches(*map(np.concatenate, zip(*found, strict=True)))


def find_radius(request: FindRadius, state: State, budget: Budget) -> Radius:
    probe = literals.read(as_texts([request.probe]))
    if not probe.on_earth[0]:
        return Radius(math.inf, NO_IDS)
    west, south, east, north = shapely.bounds(probe.degrees[0])
    measured, unmeasurable = [np.empty(0)], [NO_IDS]
    for layer in state.snapshot.layers:
        index = INDEXES.of(layer.segment, budget)
        if (numbers := index.unmeasurable(layer.segment, request.predicate, budget)) is None:
            raise OutOfMemory("Too many objects of the predicate are not geometries.")
        unmeasurable.append(layer.segment.dictionary.ids(numbers))
        near = index.tree(budget).near((west + east) / 2, (south + north) / 2, 2 * request.count)
        for _, stored in index.read(near, budget):
            rows = np.arange(len(stored))
            measured.append(distances(Pairs(probe, np.zeros_like(rows), stored, rows), budget.check))
    metres = np.sort(np.concatenate(measured))[request.count - 1 :]
    return Radius(float(metres[0]) if len(metres) and metres[0] >= 0 else math.inf, np.concatenate(unmeasurable))


def _searched(test: SpatialTest, probes: Geometries) -> tuple[Amounts, Positions]:
    """Returns the boxes in which matches have to be looked for, and the probe of each."""
    return (boxes_of(probes), np.arange(len(probes))) if test.relation else surroundings(probes, test.metres)


def _are_at_home(numbers: Positions, layer: Layer, state: State, request: CountCandidates | FindMatches) -> Mask:
    """A term's text is on every shard that has a quad with it, but only its home as an object answers for it."""
    ids = layer.segment.dictionary.ids(numbers)
    found: Mask = as_mask(request.at.partitions)[state.routing.homes(ids)]
    widths = state.routing.widths(OBJECT, ids)
    return found if widths is None else found | (widths > 1)


def _pass(test: SpatialTest, pairs: Pairs, budget: Budget) -> Mask:
    pairs = pairs if test.probe_is_first else pairs.swapped()
    if test.relation is None:
        return distances(pairs, budget.check) <= test.metres * (1 + _ROUNDING)
    found = np.zeros(len(pairs), np.bool_)
    for start, stop in spans(len(pairs), most=_TESTED_AT_ONCE):
        budget.check()
        found[start:stop] = related(test.relation, pairs.take(slice(start, stop))) == 1
    return found
