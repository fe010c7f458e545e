"""Trimming the log."""

import threading

from tests.cluster.backing import eventually
from tests.stores import store
from triskel.ingest.log_retention import Trimmer


def test_compacting_also_trims_what_came_after_a_checkpoint_that_was_waiting(tmp_path, monkeypatch):
    with store(tmp_path, auto_rank=False) as opened:
        log, trimmer = opened.router.tail.log, opened.router.shards.client.services["ingest"].balancer.trimmer
        for n in range(10):
            opened.update(f"INSERT DATA {{ :early :p {n} }}")
        with monkeypatch.context() as patch:
            patch.setattr(Trimmer, "_is_wanted", lambda *_: True)
            trimmer.step(urgent=True)
        last = [opened.update(f"INSERT DATA {{ :late :p {n} }}") for n in range(10)][-1]
        opened.router.compact()
        assert log.start() > last


def test_the_lease_is_renewed_while_trimming_waits_for_the_log(tmp_path, monkeypatch):
    with store(tmp_path, auto_rank=False) as opened:
        registry, waiting, answered = opened.router.shards.membership.registry, threading.Event(), threading.Event()
        lease, renewals = type(registry).lease, []

        def slow_lane_ends(_):
            waiting.set()
            answered.wait(60)
            return ()

        monkeypatch.setattr(type(opened.router.tail.log), "staging_ends", slow_lane_ends)
        try:
            assert waiting.wait(30)
            monkeypatch.setattr(type(registry), "lease", lambda *given: renewals.append(given[1]) or lease(*given))
            eventually(lambda: renewals.count("balancer") >= 2)
        finally:
            answered.set()


def test_staged_rows_are_not_fenced_off_while_heartbeats_are_late(tmp_path, monkeypatch):
    monkeypatch.setattr("triskel.ingest.log_retention._PROPAGATION_SECONDS", 0)
    with store(tmp_path, auto_rank=False) as opened:
        tail, membership = opened.router.tail, opened.router.shards.membership
        trimmer = opened.router.shards.client.services["ingest"].balancer.trimmer
        members, stalled, resumed = type(membership.registry).members, threading.Event(), threading.Event()
        eventually(lambda: membership.complete)

        def late_members(registry):
            if "membership" in threading.current_thread().name:
                stalled.set()
                resumed.wait(60)
            return members(registry)

        monkeypatch.setattr(type(membership.registry), "members", late_members)
        try:
            assert stalled.wait(30)
            tail.log.stage(b"rows of a write that no heartbeat has told of", 0)
            for _ in range(3):
                trimmer.step()
            assert not any(tail.log_state().fence)
        finally:
            resumed.set()
        eventually(lambda: any(tail.log_state().fence))
