"""Finding and counting rows by partition and by graph, against a scan of all quads."""

import random
from collections import Counter

import numpy as np
import pytest

from tests.core.storage.test_snapshot import HASHER, changed
from triskel.cluster.partitioning.routing import Region, Routing
from triskel.core.storage import building
from triskel.core.storage.graph_sizes import count_by_graph, count_quads
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.index import ORDER_OF_HOME, Order
from triskel.core.storage.partitions import count_live, quads_in, rows_at_home
from triskel.core.storage.rows import GRAPH, OBJECT, PREDICATE, SUBJECT
from triskel.core.storage.snapshot import Snapshot
from triskel.shard.placed_rows import rows_in_partitions, rows_leaving

COUNT = 16
ON_ONE_SHARD = (("shard-0",),) * COUNT
GRAPHS = [f"<g:{number}>" for number in range(30)]


def home_of(term_id):
    return (term_id + (1 << 63)) * COUNT >> 64


class World:
    """A snapshot of three layers with tombstones, of which one has a single graph, and its quads as ids."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.snapshot, quads = Snapshot(), set()
        for graphs in (GRAPHS[:1] * 20 + GRAPHS, GRAPHS[:1], GRAPHS):
            new = {
                (f"<n:{rng.randrange(90)}>", f"<p:{rng.randrange(9)}>", f"<n:{rng.randrange(30)}>", rng.choice(graphs))
                for _ in range(300)
            }
            self.snapshot, quads = changed(self.snapshot, Snapshot.inserting, new), quads | new
        gone = set(rng.sample(sorted(quads), 100))
        self.snapshot = changed(self.snapshot, Snapshot.deleting, gone)
        self.quads = sorted(tuple(map(HASHER.id, quad)) for quad in quads - gone)

    def partitions(self):
        share = self.rng.choice([0, 0.2, 0.5, 0.9, 1])
        return np.array([self.rng.random() < share for _ in range(COUNT)])

    def routing(self):
        terms = [(PREDICATE, f"<p:{it}>") for it in range(3)] + [(OBJECT, f"<n:{it}>") for it in range(3)]
        regions = (
            Region(at, HASHER.id(it), it, self.rng.choice([2, 4, COUNT])) for at, it in self.rng.sample(terms, 3)
        )
        return Routing(ON_ONE_SHARD, ON_ONE_SHARD, regions=tuple(regions))

    def found(self, order, batches_of):
        return sorted(
            quad
            for layer in self.snapshot.layers
            for rows in batches_of(layer)
            for quad in zip(*(layer.segment.column(order, rows, at).tolist() for at in range(4)), strict=True)
        )

    def placed(self, routing, home):
        columns = np.array(self.quads).T
        return routing.partitions(home, columns[home], columns[SUBJECT])

    def where(self, mask):
        return [quad for quad, kept in zip(self.quads, mask, strict=True) if kept]


@pytest.fixture(params=range(4))
def world(request, monkeypatch):
    if request.param % 2:  # Only large segments store the sizes of their partitions.
        monkeypatch.setattr(building, "_LARGE", 1)
    return World(request.param)


@pytest.mark.parametrize("order", ORDER_OF_HOME)
def test_the_rows_of_partitions(world, order):
    counts = sum(count_live(layer, order, COUNT) for layer in world.snapshot.layers)
    assert Counter(dict(enumerate(counts.tolist()))) == Counter(home_of(quad[order.home]) for quad in world.quads)
    for partitions in (world.partitions() for _ in range(5)):
        found = world.found(order, lambda layer, partitions=partitions: rows_at_home(layer, order, partitions))
        assert found == [quad for quad in world.quads if partitions[home_of(quad[order.home])]]


def test_the_quads_of_graphs_and_their_numbers(world):
    for _ in range(25):
        listed = tuple(map(HASHER.id, world.rng.sample([*GRAPHS[:5], "<g:absent>"], world.rng.randrange(3))))
        graphs = world.rng.choice([GraphSet(listed), GraphSet(listed), GraphSet(listed, inverted=True), ALL_GRAPHS])
        partitions = world.partitions()
        expected = [quad for quad in world.quads if quad[GRAPH] in graphs and partitions[home_of(quad[SUBJECT])]]
        assert world.found(Order.SPO, lambda layer, given=(graphs, partitions): quads_in(layer, *given)) == expected
        ids, counts = count_by_graph(world.snapshot, graphs, partitions)
        assert sorted(ids.repeat(counts).tolist()) == sorted(quad[GRAPH] for quad in expected)
        assert count_quads(world.snapshot, graphs, partitions) == len(expected)


def test_the_rows_that_a_routing_table_places_in_partitions_or_takes_from_them(world):
    for _ in range(6):
        old, new, held, layers = world.routing(), world.routing(), world.partitions(), world.snapshot.layers
        kept = held & world.partitions()
        placed = {layer: rows_in_partitions(layer, old, held) for layer in layers}
        leaving = {layer: rows_leaving(layer, old, new, held, kept) for layer in layers}
        for order in Order:
            stored = world.where(held[world.placed(old, order.home)])
            if order in ORDER_OF_HOME:
                assert world.found(order, lambda layer, rows=placed, order=order: [rows[layer][order]]) == stored
            # A shard has only the rows of the partitions that it holds.
            found = world.found(order, lambda layer, rows=leaving, order=order: [rows[layer][order]])
            assert set(found) & set(stored) == set(world.where(~kept[world.placed(new, order.home)])) & set(stored)
