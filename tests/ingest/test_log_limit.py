"""Writes are refused before the log fills its volume, and go on once it is trimmed."""

import random
from contextlib import suppress

import pytest

from tests.cluster.backing import eventually
from tests.stores import store
from triskel.errors import DiskFull
from triskel.router.gauges import measure_store
from triskel.shard.follower import Follower

LIMIT = 400_000


def noise(seed, size):
    """Turtle that takes about so many bytes in the log."""
    generator = random.Random(seed)
    return "".join(f":s{seed} :p '{generator.randbytes(500).hex()}' .\n" for _ in range(size // 1000))


def is_loaded(opened, turtle):
    with suppress(DiskFull):
        return opened.load(turtle)


@pytest.mark.slow
@pytest.mark.parametrize("size", [20_000, 100_000], ids=["inline", "staged"])
def test_a_log_that_cannot_be_trimmed_stops_at_its_limit_and_recovers(tmp_path, monkeypatch, size):
    with store(tmp_path, log_limit=LIMIT, auto_rank=False) as opened:
        with monkeypatch.context() as patch:
            patch.setattr(Follower, "checkpoint", lambda _: None)
            loaded = next(n for n in range(100) if not is_loaded(opened, noise(n, size)))
            assert LIMIT / 2 < opened.router.log.untrimmed_bytes() < LIMIT * 1.05
            eventually(lambda: opened.router.status()["log_bytes"] > LIMIT / 2)
            status = opened.router.status()
            assert (status["log"], status["log_limit"], status["quads"]) == ("full", LIMIT, loaded * size // 1000)
            assert "log-limit" in status["log_problem"] and measure_store(status)["log_full"][1]
        eventually(lambda: opened.router.status()["log"] == "ok")
        opened.load(noise(loaded, size))


@pytest.mark.slow
def test_a_load_that_is_larger_than_the_limit_stops_midway_and_its_rows_are_trimmed(tmp_path):
    limit = 20_000_000
    with store(tmp_path, log_limit=limit, auto_rank=False) as opened:
        with pytest.raises(DiskFull, match="Split a load"):
            opened.load(noise(0, 3 * limit))
        assert 0 < opened.router.log.untrimmed_bytes() <= limit
        eventually(lambda: opened.router.log.untrimmed_bytes() < 10_000 and opened.router.status()["log"] == "ok")
        assert opened.router.status()["quads"] == 0
        opened.load(noise(1, 100_000))
