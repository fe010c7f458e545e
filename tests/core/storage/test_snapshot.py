"""Snapshots against a Python set."""

import random

import numpy as np
import pytest

from triskel.core.rdf.ids import Hasher
from triskel.core.rdf.quads import Quads
from triskel.core.storage import building, dictionary
from triskel.core.storage.building import build_segments
from triskel.core.storage.compaction import Effort, choose_merge, install, merge
from triskel.core.storage.folder import Folder
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.index import Order
from triskel.core.storage.rows import Rows, concat_rows
from triskel.core.storage.snapshot import Snapshot
from triskel.errors import Damaged, IdCollision

HASHER = Hasher(7)
GRAPHS = ["default", "<g:1>", "<g:2>"]


def random_quads(rng, count, nodes=8):
    node = lambda: f"<n:{rng.randrange(nodes)}>"  # noqa: E731
    return {(node(), f"<p:{rng.randrange(3)}>", node(), rng.choice(GRAPHS)) for _ in range(count)}


def rows_of(quads, hasher=HASHER):
    return Rows.from_quads(Quads.from_tuples(sorted(quads)), hasher)


def changed(snapshot, change, quads):
    for segment in build_segments(rows_of(quads)):
        snapshot = change(snapshot, segment)
    return snapshot


def content(snapshot, order):
    found = []
    for layer in snapshot.layers:
        for _, rows in layer.find(order, [], ALL_GRAPHS):
            columns = [snapshot.texts(layer.segment.column(order, rows, at)).to_pylist() for at in range(4)]
            found += zip(*columns, strict=True)
    return sorted(found)


@pytest.mark.parametrize("seed", range(12))
def test_any_changes_and_merges_leave_each_quad_once_in_every_order(seed):
    rng, snapshot, model, merging = random.Random(seed), Snapshot(), set(), None
    for _ in range(30):
        quads = random_quads(rng, rng.choice([1, 10, 120]))
        match rng.choice(["insert", "insert", "delete", "clear", "merge", "merge"]):
            case "insert":
                snapshot, model = changed(snapshot, Snapshot.inserting, quads), model | quads
            case "delete":
                snapshot, model = changed(snapshot, Snapshot.deleting, quads), model - quads
            case "clear":
                graph = rng.choice(GRAPHS)
                snapshot = snapshot.clearing(GraphSet((HASHER.id(graph),)))
                model = {quad for quad in model if quad[3] != graph}
            case "merge" if merging:  # Other changes have come since it began.
                snapshot, merging = install(snapshot, *merging), None
            case "merge" if layers := choose_merge(snapshot, rng.choice(list(Effort))):
                merging = layers, merge(layers)
        for order in Order:
            assert content(snapshot, order) == sorted(model)
        assert snapshot.rows == 3 * len(model)
        assert snapshot.repeats or len({quad[:3] for quad in model}) == len(model)


@pytest.mark.parametrize("lookups", [5, 5000])
def test_a_column_of_lookups_finds_what_each_would_alone(lookups):
    rng = random.Random(lookups)
    quads = random_quads(rng, 9000, nodes=3000)
    (layer,) = changed(Snapshot(), Snapshot.inserting, quads).layers
    subjects = [f"<n:{rng.randrange(4000)}>" for _ in range(lookups)]
    found = [
        (subjects[lookup], object_)
        for hits, rows in layer.find(
            Order.PSO, [HASHER.id("<p:1>"), np.array(list(map(HASHER.id, subjects)))], ALL_GRAPHS, True
        )
        for lookup, object_ in zip(hits, layer.segment.column(Order.PSO, rows, 2).tolist(), strict=True)
    ]
    objects = {}
    for subject, predicate, object_, _ in quads:
        if predicate == "<p:1>":
            objects.setdefault(subject, []).append(HASHER.id(object_))
    assert sorted(found) == sorted((subject, it) for subject in subjects for it in objects.get(subject, ()))


def test_rows_too_varied_for_one_key_are_sorted_all_the_same(monkeypatch):
    monkeypatch.setattr(building, "KEY_BITS", 12)
    quads = random_quads(random.Random(0), 200, nodes=100)
    assert content(changed(Snapshot(), Snapshot.inserting, quads), Order.OPS) == sorted(quads)


def test_more_terms_than_a_dictionary_holds_make_several_segments(monkeypatch):
    monkeypatch.setattr(dictionary, "MAX_TERMS", 40)
    quads = random_quads(random.Random(0), 200, nodes=100)
    assert len(building.build_segments(rows_of(quads))) > 1
    assert content(changed(Snapshot(), Snapshot.inserting, quads), Order.OPS) == sorted(quads)


def test_compaction_frees_the_room_of_deleted_quads(tmp_path):
    quads = random_quads(random.Random(1), 20_000, nodes=5000)
    folder = Folder(tmp_path)
    snapshot = changed(changed(Snapshot(), Snapshot.inserting, quads), Snapshot.deleting, sorted(quads)[100:])
    folder.checkpoint(snapshot, "first")
    reopened, note = folder.open()
    assert (content(reopened, Order.POS), note) == (sorted(quads)[:100], "first")
    before = sum(path.stat().st_size for path in tmp_path.iterdir())
    layers = choose_merge(reopened, Effort.IDLE)
    folder.checkpoint(install(reopened, layers, merge(layers)), None)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < before / 20
    assert content(folder.open()[0], Order.SPO) == sorted(quads)[:100]


@pytest.mark.parametrize("pattern", ["*.segment", "*.tombstones", "manifest"])
def test_a_changed_byte_in_any_file_is_reported_by_its_name(tmp_path, pattern):
    quads = random_quads(random.Random(2), 50)
    folder = Folder(tmp_path)
    folder.checkpoint(changed(changed(Snapshot(), Snapshot.inserting, quads), Snapshot.deleting, [min(quads)]), None)
    (path,) = tmp_path.glob(pattern)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(Damaged, match=path.name):
        folder.open()


def test_two_terms_with_one_id_are_named():
    one, other = (rows_of([(subject, "<p:1>", "<p:1>", "default")]) for subject in ("<n:one>", "<n:other>"))
    with pytest.raises(IdCollision, match="<n:other>") as caught:
        concat_rows([one, Rows(one.ids, other.texts, one.codes, one.homes)])
    assert caught.value.term_id in one.ids
