"""Stored bytes that went bad are reported, and never served as data."""

import shutil

import pytest

from tests.durability.writes import History, assert_holds, kill, triskel
from tests.ports import free_port
from tests.servers import serve


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 0x10
    file.write_bytes(content)


def cut_short(file):
    file.write_bytes(file.read_bytes()[:-100])


def delete(file):
    file.unlink()


@pytest.fixture(scope="module")
def sound_store(tmp_path_factory):
    """A folder with some quads only in segments and some only in the log, and those quads."""
    folder, history = tmp_path_factory.mktemp("sound"), History(seed=1)
    with serve(folder) as server:
        for write in (history.load, history.compaction, history.update, history.update, history.update):
            history.commit(server, write())
        kill(server)
    return folder, history.quads


@pytest.fixture
def folder(sound_store, tmp_path):
    return shutil.copytree(sound_store[0], tmp_path / "copy")


def largest(files):
    return max(files, key=lambda file: file.stat().st_size)


def assert_refused(folder, file):
    outcome = triskel("serve", "--data-dir", folder, "--port", free_port())
    assert outcome.returncode != 0
    assert file.name in outcome.stderr
    assert "Traceback" not in outcome.stderr


@pytest.mark.slow
def test_an_undamaged_copy_of_the_folder_opens(folder, sound_store):
    with serve(folder) as server:
        assert_holds(server, sound_store[1])


@pytest.mark.slow
@pytest.mark.parametrize("damage", [flip_a_bit, cut_short, delete])
def test_a_damaged_segment_is_named_and_not_served(folder, damage):
    segment = largest(folder.glob("shard-0/*.segment"))
    damage(segment)
    assert_refused(folder, segment)


@pytest.mark.slow
def test_a_damaged_manifest_is_named_and_not_taken_for_an_empty_store(folder):
    manifest = folder / "shard-0" / "manifest"
    flip_a_bit(manifest)
    assert_refused(folder, manifest)


@pytest.mark.slow
def test_damage_in_the_middle_of_the_log_is_named_and_not_taken_for_its_end(folder):
    journal = largest(folder.glob("**/records/*.log"))
    flip_a_bit(journal)
    assert_refused(folder, journal)
