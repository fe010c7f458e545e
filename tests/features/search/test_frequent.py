"""The bitmaps of frequent words give the same hits and scores as reading the strings."""

import random

import numpy as np
import polars as pl
import pytest

from tests.stores import store
from triskel.core.engine.budget import Budget
from triskel.features.search.folding import fold
from triskel.features.search.frequent import FrequentWords
from triskel.features.search.scoring import score_folded
from triskel.features.search.words import parse

CHANCE = random.Random(1)
TEXTS = [
    f"{' '.join(CHANCE.choices(['Rome', 'old', 'cité', 'gate'], k=CHANCE.randrange(4)))} n{n}" for n in range(5003)
]
FOLDED, NUMBERS = fold(pl.Series(TEXTS)), 7 + 2 * np.arange(len(TEXTS))


@pytest.fixture(scope="module")
def frequent(tmp_path_factory):
    built, path = FrequentWords.chosen_from(FOLDED, NUMBERS), tmp_path_factory.mktemp("text") / "frequent"
    for part in (slice(1001), slice(1001, None)):
        built.add(NUMBERS[part], FOLDED[part])
    built.write(path)
    return FrequentWords.read(path)


@pytest.mark.parametrize(
    "text", ["rome", "cite old", "rome OR gate", "old AND NOT gate", "(rome NOT old) OR (gate cite)"]
)
def test_bitmaps_agree_with_the_strings(frequent, text):
    words = parse(text)
    expected = score_folded(words, FOLDED, Budget())
    assert frequent.can_answer(words)
    numbers, scores = frequent.find(words, frequent.count(words))
    assert (numbers.tolist(), scores.tolist()) == (NUMBERS[expected > 0].tolist(), expected[expected > 0].tolist())


@pytest.mark.parametrize("text", ["n17", "rome*", "'old rome'", "rome n17"])
def test_other_searches_are_left_to_tantivy(frequent, text):
    assert not frequent.can_answer(parse(text))


def test_a_search_runs_on_the_shard_in_morsels_and_over_several_segments(tmp_path, monkeypatch):
    monkeypatch.setattr("triskel.core.engine.morsels.LEAST_ROWS", 100)
    with store(tmp_path) as opened:
        opened.load("".join(f':s{n} :says "{text}" .\n' for n, text in enumerate(TEXTS)))
        first, second, *rest = (n for n, text in enumerate(TEXTS) if "Rome" in text)
        opened.update(f'DELETE WHERE {{ :s{first} ?p ?o }} ; INSERT DATA {{ :s :says "{TEXTS[second]}", "rome" }}')
        query = "SELECT ?s { ?s :says ?o . ?o bif:contains 'rome' }"
        expected = [(f"<urn:x:s{n}>",) for n in ("", "", second, *rest)]
        assert sorted(opened.rows(query, wait=True)) == sorted(expected)
        assert opened.analyze(query)["round_trips"] == 1
