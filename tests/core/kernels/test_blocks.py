"""Checked bytes give what the file has, and refuse a block that does not match its checksum."""

import numpy as np
import pytest

from tests.core.kernels.both import KINDS, checked, kernel
from triskel.core.kernels.reference.blocks import BLOCK_BYTES
from triskel.errors import Damaged


@pytest.fixture(params=KINDS)
def blocks(request):
    return kernel(request.param, "blocks")


def test_content_of_any_size_is_read_back(blocks):
    rng = np.random.default_rng(0)
    for size in (*range(8, 80), *range(BLOCK_BYTES - 1, BLOCK_BYTES + 18), 3 * BLOCK_BYTES + 5):
        content = rng.bytes(size)
        file = checked(blocks, content)
        start = int(rng.integers(size - 7))
        words = np.frombuffer(content, "<i8", (size - start) // 8, start)
        places = rng.integers(len(words), size=20)
        assert file.words(start, places).tolist() == words[places].tolist()
        assert file.read(start, size - 8) == content[start:-8]
        file.verify(0, file.blocks)
        assert not file.damaged


@pytest.mark.parametrize("at", [BLOCK_BYTES, BLOCK_BYTES + 6, 2 * BLOCK_BYTES - 1])
def test_every_word_that_holds_a_changed_byte_is_refused_and_then_so_is_all_else(blocks, at):
    content = bytearray(sound := np.random.default_rng(at).bytes(4 * BLOCK_BYTES))
    content[at] ^= 1
    for start in range(at - 7, at + 1):
        file = checked(blocks, content, sound)
        assert file.read(3 * BLOCK_BYTES, 3 * BLOCK_BYTES + 4) == sound[3 * BLOCK_BYTES :][:4]
        with pytest.raises(Damaged, match="the file"):
            file.words(start, np.array([0]))
        with pytest.raises(Damaged):
            file.read(3 * BLOCK_BYTES, 3 * BLOCK_BYTES + 4)


@pytest.mark.parametrize("check", [lambda file: file.verify(0, 1), lambda file: (file.forget(), file.read(0, 9))])
def test_a_block_that_changes_after_it_was_read_is_found_by_another_check(blocks, check):
    file = checked(blocks, content := bytearray(100))
    file.read(0, 9)
    content[50] = 1
    with pytest.raises(Damaged):
        check(file)


@pytest.mark.parametrize("position", [-1, 12, 1 << 40])
def test_a_word_outside_the_file_is_damage(blocks, position):
    with pytest.raises(Damaged):
        checked(blocks, bytes(100)).words(0, np.array([position]))


def test_too_few_checksums_are_damage(blocks):
    with pytest.raises(Damaged):
        checked(blocks, bytes(3 * BLOCK_BYTES), bytes(100))
