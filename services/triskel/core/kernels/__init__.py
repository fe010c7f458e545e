"""The loops that NumPy cannot express well: block decoding, searching, hashing and text compression.

Each exists twice, under one name. `compiled` has typed Python that Cython turns into C. `reference` has plain NumPy,
which defines the behaviour, and which serves where no C compiler was found or `TRISKEL_KERNELS=reference` is set.

Arrays of integers are int64 unless a docstring says otherwise. This package imports only `errors`.
"""

import os
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import TYPE_CHECKING


def _are_compiled() -> bool:
    sources = Path(__file__).with_name("compiled").glob("[!_]*.py")
    return all(any(source.with_suffix(suffix).exists() for suffix in EXTENSION_SUFFIXES) for source in sources)


IN_USE = "compiled" if os.environ.get("TRISKEL_KERNELS") != "reference" and _are_compiled() else "reference"

if TYPE_CHECKING or IN_USE == "reference":
    from triskel.core.kernels.reference.blocks import CheckedBytes
    from triskel.core.kernels.reference.escapes import unescape
    from triskel.core.kernels.reference.hashing import KeyTable
    from triskel.core.kernels.reference.id_lookup import IdLookup
    from triskel.core.kernels.reference.packing import Packed, find_rows, pack
    from triskel.core.kernels.reference.ranges import all_below, expand
    from triskel.core.kernels.reference.reachability import reach
    from triskel.core.kernels.reference.result_rows import json_rows
    from triskel.core.kernels.reference.sorting import sort_strings
    from triskel.core.kernels.reference.text import TextReader, encode_text, shared_prefixes
else:
    from triskel.core.kernels.compiled.blocks import CheckedBytes
    from triskel.core.kernels.compiled.escapes import unescape
    from triskel.core.kernels.compiled.hashing import KeyTable
    from triskel.core.kernels.compiled.id_lookup import IdLookup
    from triskel.core.kernels.compiled.packing import Packed, find_rows, pack
    from triskel.core.kernels.compiled.ranges import all_below, expand
    from triskel.core.kernels.compiled.reachability import reach
    from triskel.core.kernels.compiled.result_rows import json_rows
    from triskel.core.kernels.compiled.sorting import sort_strings
    from triskel.core.kernels.compiled.text import TextReader, encode_text, shared_prefixes

__all__ = [
    "IN_USE",
    "CheckedBytes",
    "IdLookup",
    "KeyTable",
    "Packed",
    "TextReader",
    "all_below",
    "encode_text",
    "expand",
    "find_rows",
    "json_rows",
    "pack",
    "reach",
    "shared_prefixes",
    "sort_strings",
    "unescape",
]
