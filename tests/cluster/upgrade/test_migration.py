"""A folder of release 0.1 is converted in the background, and SIGKILL at any moment of that loses nothing."""

import os
import random
import shutil
import subprocess
import tarfile
import time
from contextlib import suppress
from dataclasses import replace
from unittest import mock

import pytest

from tests.cluster.backing import eventually
from tests.durability.writes import History, assert_holds, kill
from tests.release import contents
from tests.release.opening import WRITTEN, opened
from tests.release.test_written import check_whole
from tests.servers import COMMAND, environment, serve
from tests.stores import store
from triskel.core.storage.checked import FORMAT, format_of
from triskel.errors import TriskelError

pytestmark = pytest.mark.slow

SHARDS = 3
QUIET = ("--shards", SHARDS, "--no-auto-rank", "--no-text-index")
KILLS = 40 if os.environ.get("TRISKEL_CHAOS") == "long" else 3


def formats_in(folder):
    """Returns None if a file goes away meanwhile."""
    with suppress(TriskelError, OSError):
        patterns = ("shard-*/*.segment", "shard-*/*.tombstones", "shard-*/manifest")
        return {format_of(path) for pattern in patterns for path in folder.glob(pattern)}


def kill_while_converting(folder, rng, *flags):
    """The kill comes soon after one of the first few changes to the shards' files."""
    command = [*COMMAND, *map(str, ("serve", "--data-dir", folder, "--port", 0, *flags))]
    files, changes, deadline = set(folder.glob("shard-*/*")), rng.randint(1, 4), time.monotonic() + 60
    with subprocess.Popen(command, env=environment()) as process:
        try:
            while changes and formats_in(folder) != {FORMAT}:
                assert process.poll() is None and time.monotonic() < deadline
                before, files = files, set(folder.glob("shard-*/*"))
                changes -= files != before
                time.sleep(0.001)
            time.sleep(rng.uniform(0, 0.003))
        finally:
            process.kill()


@pytest.fixture(scope="module")
def written(old, tmp_path_factory):
    """A folder with several graphs, tombstones, and a write that is only in the log, and its quads."""
    folder, history = tmp_path_factory.mktemp("old"), History(seed=0)
    with (
        mock.patch("tests.servers.COMMAND", old.command),
        serve(folder, *QUIET, env=old.variables) as server,
    ):
        for write in (history.load, history.compaction):
            history.commit(server, write())
        update = history.update(200)
        history.commit(server, replace(update, body=update.body.partition(" ; ")[0], added=frozenset()))
        eventually(lambda: len(list(folder.glob("shard-*/*.tombstones"))) >= SHARDS, 30)
        history.commit(server, history.update())
        kill(server)
    assert formats_in(folder) == {1}
    return folder, history.quads


def test_a_folder_that_release_0_1_has_just_written(written, tmp_path):
    rng, (original, quads) = random.Random(0), written
    for life in range(KILLS):
        folder = shutil.copytree(original, tmp_path / str(life))
        kill_while_converting(folder, rng, *QUIET)
        with store(folder, shards=SHARDS, auto_rank=False, text_index=False) as again:
            found = again.rows("SELECT ?s ?p ?o ?g { GRAPH ?g { ?s ?p ?o } }")
            assert not {" ".join([*quad, "."]) for quad in found} ^ quads and len(found) == len(quads)
            eventually(lambda folder=folder: formats_in(folder) == {FORMAT}, 30)
    with serve(folder, *QUIET) as server:
        assert_holds(server, quads)


def test_old_segments_are_read_and_written_as_they_are_until_they_are_converted(written, tmp_path):
    folder, history = shutil.copytree(written[0], tmp_path / "copy"), History(seed=1)
    history.quads = written[1]
    never_merging = (
        "from triskel.shard import maintenance as it; it.choose_merge = lambda *_: []; import triskel.__main__"
    )
    with mock.patch("tests.servers.COMMAND", [COMMAND[0], "-c", never_merging]), serve(folder, *QUIET) as server:
        assert_holds(server, history.quads)
        for write in (history.update, lambda: history.replacement(50)):
            history.commit(server, write())
            assert_holds(server, history.quads)
    assert 1 in formats_in(folder)
    with store(folder, shards=SHARDS, auto_rank=False, text_index=False) as again:
        eventually(lambda: formats_in(folder) == {FORMAT}, 30)
        assert again.router.status()["quads"] == len(history.quads)


def test_the_folder_that_is_kept_from_release_0_1(tmp_path):
    with tarfile.open(WRITTEN / "0.1.0" / "folder.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    kill_while_converting(tmp_path / "store", random.Random(1), "--reasoning", "owl-rl", "--no-auto-rank")
    with opened(tmp_path / "store", "--no-auto-rank") as http:
        eventually(lambda: formats_in(tmp_path / "store") == {FORMAT}, 30)
        check_whole(http, ranked=contents.AT_THE_CHECKPOINT)
