"""Random queries give Oxigraph's answers when batches have a few rows and nearly every operator spills."""

import pytest

from tests.conformance.answers import assert_same, by_value, from_oxigraph
from tests.conformance.generator import Generator
from tests.core.engine.oracle import Pair, shrink
from tests.similar import LESSON
from tests.stores import store


@pytest.mark.slow
@pytest.mark.parametrize(("shards", "exchange_rows"), [(1, 0), (3, 0), (3, 10**9)], ids=["whole", "exchange", "router"])
@pytest.mark.parametrize("seed", range(202, 205))
def test_queries_agree(tmp_path, monkeypatch, seed, shards, exchange_rows):
    generator = Generator(seed)
    placement = "similar" if seed % 2 else "hash"
    settings = {"shards": shards, "exchange_rows": exchange_rows, "placement": placement}
    with store(tmp_path, **settings, text_index=False, auto_rank=False) as opened:
        if placement == "similar":
            opened.load(LESSON)
            opened.update("DROP ALL")
        pair = Pair(opened)
        pair.load(generator.dataset())
        pair.load(generator.dataset())
        shrink(monkeypatch, rows=3, held_bytes=600)
        for _ in range(30):
            query = generator.query()
            try:
                assert_same(pair.answer(query), from_oxigraph(pair.oracle.query(query)), by_value)
            except AssertionError as failure:
                failure.add_note(query)
                raise
