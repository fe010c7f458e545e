"""A kernel's two modules, and files for them to read."""

from importlib import import_module
from types import SimpleNamespace

import numpy as np

from tests.conftest import missing
from triskel.core import kernels
from triskel.core.kernels.reference.blocks import WORD_BYTES, checksums

KINDS = ("reference", "compiled")


def kernel(kind, *modules):
    """The names of some modules of one kind."""
    if kind == "compiled" and not kernels._are_compiled():
        missing("the kernels are not compiled")
    loaded = (import_module(f"triskel.core.kernels.{kind}.{module}") for module in modules)
    return SimpleNamespace(**{name: value for module in loaded for name, value in vars(module).items()})


def joined(*pieces):
    """Returns the content of a file, and where each piece starts. The first is not aligned."""
    pieces = [b"odd", *(np.asarray(piece).tobytes() for piece in pieces)]
    return b"".join(pieces) + bytes(WORD_BYTES), np.cumsum(list(map(len, pieces)))[:-1].tolist()


def checked(module, content, like=None):
    """`like` is the content that the checksums were made of."""
    return module.CheckedBytes(content, checksums(content if like is None else like), "the file")


def garbled(rng, content):
    """The content with anything from one byte to all of them changed."""
    data = np.frombuffer(content, np.uint8).copy()
    places = rng.choice(len(data), min(rng.choice([1, 20, len(data)]), len(data)), replace=False)
    data[places] ^= rng.integers(1, 256, len(places), np.uint8)
    return data.tobytes()


def strings_in(strings):
    """Returns data, starts and stops. There is a byte between each string and the next."""
    stops = np.cumsum([len(it) + 1 for it in strings], dtype=np.int64) - 1
    return np.frombuffer(b"\x01".join(strings), np.uint8), stops - np.array(list(map(len, strings)), np.int64), stops


def random_strings(rng, count):
    """They share prefixes, some of them long, and have zero bytes and empty ones among them."""
    stems = ["", "http://example.org/", "http://example.org/a/b#", "é" * 200, "\0" * 9]
    letters = list("ab\0é/😀")
    return [
        (
            stems[rng.integers(len(stems))] + "".join(letters[it] for it in rng.integers(6, size=rng.integers(20)))
        ).encode()
        for _ in range(count)
    ]


def plain(result):
    """Makes a result comparable."""
    if isinstance(result, tuple):
        return tuple(map(plain, result))
    return result.tolist() if isinstance(result, np.ndarray) else result
