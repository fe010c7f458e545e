"""What a shard promises to the writes and reads that reach it."""

import math
import threading

from tests.stores import PREFIXES, store
from triskel.core.engine.budget import Budget
from triskel.errors import Unavailable
from triskel.router.api import Options


def test_a_query_keeps_its_version_through_deletes_and_compaction(tmp_path):
    with store(tmp_path, shards=2) as opened:
        opened.load("".join(f":s{n} :p 'text {n}' ." for n in range(50)))
        with opened.router.query(PREFIXES + "SELECT ?o { ?s :p ?o }", Options(), Budget()) as answer:
            opened.update("CLEAR ALL ; INSERT DATA { :new :p 'new' }")
            opened.router.compact()
            found = [text for batch in answer.batches for text in batch.columns[0].to_pylist()]
        assert sorted(found) == sorted(f'"text {n}"' for n in range(50))
        assert opened.rows("SELECT ?o { ?s :p ?o }") == [('"new"',)]


def test_many_small_writes_end_in_few_segments(tmp_path):
    with store(tmp_path) as opened:
        for n in range(150):
            opened.update(f"INSERT DATA {{ :s{n} :p {n} }}")
        assert opened.router.status()["shards"][0]["segments"] < 75
        assert len(opened.rows("SELECT * { ?s :p ?o }")) == 150


def test_a_write_is_confirmed_though_the_shard_loses_the_log_just_after_the_commit(tmp_path, monkeypatch):
    with store(tmp_path, auto_rank=False) as opened:
        shard = opened.router.shards.client.services["shard-0"]
        log, end, refusals = shard._log, math.inf, []

        class Failing:
            """As a log whose leader dies after the next commit, and is replaced once the writer has asked thrice."""

            def end(self):
                self._fail_if_down(asked=True)
                return log.end()

            def read(self, start, wait=0):
                entries = log.read(start, wait)
                self._fail_if_down(asked=False)
                return entries

            def start(self):
                return log.start()

            def _fail_if_down(self, asked):
                if log.end() > end and sum(refusals) < 3:
                    refusals.append(asked and threading.current_thread().name == "group commit")
                    raise Unavailable("The log has no leader.")

        monkeypatch.setattr(shard, "_log", Failing())
        monkeypatch.setattr(shard._follower, "_log", shard._log)
        opened.update("INSERT DATA { :wakes :the :follower }")
        end = log.end()
        opened.update("INSERT DATA { :s :p 1 }")
        assert sum(refusals) == 3
        assert len(opened.rows("SELECT * { :s :p ?o }")) == 1
