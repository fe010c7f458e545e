"""A store whose log has lost records serves what its shards have, and lets nothing into the log."""

import shutil

import pytest

from tests.cluster.backing import eventually
from tests.durability.test_salvage import OPTIONS, backup_of
from tests.servers import serve
from tests.stores import store
from triskel.errors import Damaged, LogLost

OBJECTS = "SELECT ?o { ?s :p ?o }"
REPLICATED = OPTIONS | {"shards": 2, "replicas": 2}


def put_back(name, old, folder):
    shutil.rmtree(folder / name)
    shutil.copytree(old / name, folder / name)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    with store(folder / "new", **REPLICATED) as opened:
        opened.update("INSERT DATA { :s :p :first }")
    shutil.copytree(folder / "new", folder / "old")
    with store(folder / "new", **REPLICATED) as opened:
        opened.update("DELETE DATA { :s :p :first } ; INSERT DATA { :s :p :second }")
        opened.router.set_metadata("file:late", "kept")
    return folder


@pytest.fixture
def folders(written, tmp_path):
    return [shutil.copytree(written / name, tmp_path / name) for name in ("old", "new")]


def assert_read_only(folder, cause):
    before = {path: path.read_bytes() for path in folder.glob("log/records/*")}
    with store(folder, **REPLICATED | {"auto_rank": True, "reasoning": "rdfs"}) as opened:
        assert {row for _ in range(8) for row in opened.rows(OBJECTS)} == {("<urn:x:second>",)}
        metadata, quads = backup_of(opened)
        assert (metadata["file:late"], len(quads)) == ("kept", 1)
        for write in (lambda: opened.update("CLEAR ALL"), lambda: opened.load(":a :b :c ."), opened.router.compact):
            with pytest.raises(LogLost, match=f"{cause}.*triskel backup"):
                write()
        status = opened.router.status()
        assert (status["log"], status["settled"], status["quads"]) == ("lost", False, 1)
    assert {path: path.read_bytes() for path in before} == before
    return status


def test_a_cut_log(folders):
    put_back("log", *folders)
    assert_read_only(folders[1], "ends at version")


@pytest.mark.slow
def test_a_replica_that_is_as_far_behind_as_the_log_is_not_read(folders):
    put_back("log", *folders)
    put_back("shard-0", *folders)
    assert [shard["state"] for shard in assert_read_only(folders[1], "shard-1")["shards"]] == ["behind", "ready"]


def test_a_log_that_has_grown_past_the_shards_with_other_writes(folders):
    old, new = folders
    with store(old, **REPLICATED) as opened:
        for n in range(10):
            opened.update(f"INSERT DATA {{ :s :p {n} }}")
    put_back("log", old, new)
    assert_read_only(new, "not those that shard-. applied")


def test_the_log_of_another_store_is_refused(folders, tmp_path):
    with store(tmp_path / "other", **REPLICATED):
        pass
    put_back("log", tmp_path / "other", folders[1])
    with pytest.raises(Damaged, match=r"another store.*salvage"), store(folders[1], **REPLICATED):
        pass


@pytest.mark.slow
def test_with_no_log_the_server_says_so_everywhere_and_makes_no_new_store(folders):
    folder = folders[1]
    shutil.rmtree(folder / "log")
    with serve(folder, "--shards", 2, "--replicas", 2) as server:
        assert server.http.get("/readyz").text.startswith("ready for reads only. The log has lost")
        assert "urn:x:second" in server.http.get("/store").text
        refused = server.http.post("/sparql", data={"update": "INSERT DATA { <urn:a> <urn:b> 1 }"})
        assert (refused.status_code, refused.json()["error"]) == (503, "LogLost")
        eventually(lambda: "triskel_log_lost 1.0" in server.http.get("/metrics").text)
    assert not any(path.stat().st_size for path in folder.glob("log/*/*"))
