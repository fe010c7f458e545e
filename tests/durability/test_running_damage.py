"""A byte that goes bad under a running store is found, is never copied, and is repaired where there is a replica."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.cluster.backing import eventually
from tests.servers import serve
from tests.stores import store
from tests.waiting import settled
from triskel.core.storage.segment_file import SegmentFile
from triskel.errors import Damaged

QUIET = {"text_index": False, "auto_rank": False, "hot_term_memory": 0}
TRIPLES = sorted((f"<urn:x:s{n}>", f'"{random.Random(n).randbytes(60).hex()}"') for n in range(3000))
EVERYTHING = "SELECT ?s ?o { ?s :p ?o }"


def fill(folder, **settings):
    """After this the segments are only in their files, so the next start maps them."""
    with store(folder, **QUIET, **settings) as opened:
        opened.load("".join(f"{subject} :p {text} ." for subject, text in TRIPLES))
        settled(opened)
        opened.router.compact()


def flip_a_bit_of_text(folder):
    """In place, so that a process that has mapped the file sees it."""
    (path,) = folder.glob("shard-0/*.segment")
    start, size = SegmentFile.open(path).places["text"]
    with path.open("r+b") as file:
        file.seek(start + size // 2)
        byte = file.read(1)[0]
        file.seek(-1, 1)
        file.write(bytes([byte ^ 1]))
    return path


def problem_of(status):
    return status["shards"][0].get("problem") or ""


def test_a_first_read_refuses_it(tmp_path):
    fill(tmp_path)
    with store(tmp_path, **QUIET) as opened:
        path = flip_a_bit_of_text(tmp_path)
        with pytest.raises(Damaged, match=path.name):
            opened.rows(EVERYTHING)
        assert path.name in problem_of(opened.router.status())


def test_a_backup_refuses_it_though_the_block_was_read_before(tmp_path):
    fill(tmp_path)
    with store(tmp_path, **QUIET) as opened:
        assert sorted(opened.rows(EVERYTHING)) == TRIPLES
        path = flip_a_bit_of_text(tmp_path)
        with pytest.raises(Damaged, match=path.name), opened.router.backup() as pieces:
            list(pieces)


def test_a_merge_refuses_it_though_the_block_was_read_before(tmp_path):
    fill(tmp_path)
    with store(tmp_path, **QUIET) as opened:
        assert sorted(opened.rows(EVERYTHING)) == TRIPLES
        path = flip_a_bit_of_text(tmp_path)
        with pytest.raises(Damaged, match=path.name):
            opened.update("INSERT DATA { :new :q 1 }")
            opened.router.compact()
    assert path.exists()


@pytest.mark.slow
def test_a_copy_to_another_shard_refuses_it_though_the_block_was_read_before(tmp_path):
    fill(tmp_path, shards=2)
    with store(tmp_path, shards=2, **QUIET) as opened:
        assert sorted(opened.rows(EVERYTHING)) == TRIPLES
        path, before = flip_a_bit_of_text(tmp_path), settled(opened)["shards"][1]["rows"]
        opened.router.drain("shard-0")
        eventually(lambda: path.name in problem_of(opened.router.status()), 30)
        assert opened.router.status()["shards"][1]["rows"] == before


@pytest.mark.slow
def test_the_scrub_finds_it_with_no_query(tmp_path):
    fill(tmp_path)
    with serve(tmp_path, "--scrub-interval", 0.2, "--no-text-index", "--no-auto-rank") as server:
        dump = server.http.get("/store").raise_for_status()
        assert len(dump.text.splitlines()) == len(TRIPLES)
        path = flip_a_bit_of_text(tmp_path)
        eventually(lambda: "No sound replica" in problem_of(server.http.get("/status").json()), 30)
        reply = server.http.get("/sparql", params={"query": "SELECT * { ?s ?p ?o }"})
        assert reply.status_code == 500 and path.name in reply.text
        assert path.name in server.log()


def test_the_scrub_writes_the_file_of_a_segment_in_memory_again(tmp_path):
    with store(tmp_path, scrub_interval=0.05, **QUIET) as opened:
        opened.load(":s :p 'some text' .")
        opened.router.compact()
        (path,) = tmp_path.glob("shard-0/*.segment")
        sound = path.read_bytes()
        flip_a_bit_of_text(tmp_path)
        eventually(lambda: path.read_bytes() == sound, 30)


@pytest.mark.slow
@pytest.mark.parametrize("found_by", ["a query", "the scrub"])
def test_a_replica_repairs_itself_while_queries_and_writes_go_on(tmp_path, found_by):
    def keep_asking():
        while not repaired.wait(0.01):
            if found_by == "a query":
                assert sorted(opened.rows(EVERYTHING)) == TRIPLES
            else:
                assert opened.rows("SELECT (COUNT(*) = 3000 AS ?all) { ?s :p ?o }")[0][0].startswith('"true"')

    fill(tmp_path, shards=2, replicas=2)
    repaired, interval = threading.Event(), 0.05 if found_by == "the scrub" else 3600
    with store(tmp_path, shards=2, replicas=2, scrub_interval=interval, **QUIET) as opened:
        path = flip_a_bit_of_text(tmp_path)
        with ThreadPoolExecutor(1) as pool:
            asking = pool.submit(keep_asking)
            try:
                eventually(lambda: asking.done() or list(path.parent.glob(f"damaged-*/{path.name}")), 30)
                opened.update("INSERT DATA { :meanwhile :q 1 }")
                settled(opened, lambda status: [it["rows"] for it in status["shards"]] == [3 * 3001] * 2)
            finally:
                repaired.set()
            asking.result()
        assert not problem_of(opened.router.status())
    for path in tmp_path.glob("shard-1/*.segment"):
        path.unlink()
    with store(tmp_path, shards=2, replicas=2, **QUIET) as opened:
        assert sorted(opened.rows(EVERYTHING)) == TRIPLES
