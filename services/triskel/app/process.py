"""Settings of the interpreter and the allocator that suit a server."""

import ctypes
import gc
import os
import re
import resource
import sys
from contextlib import suppress
from pathlib import Path

# From glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_OPEN_FILES = 10_240
"""The most that every version of macOS allows."""
_ZEN_4 = re.compile(r"AuthenticAMD\s+cpu family\s*: 25\b")


def choose_instructions() -> None:
    """Turn off NumPy's AVX-512 on AMD's Zen 4, where it sorts in five times AVX2's time.

    Call before importing NumPy.
    """
    with suppress(OSError), Path("/proc/cpuinfo").open() as processors:
        if _ZEN_4.search(processors.read(200)) and "NPY_ENABLE_CPU_FEATURES" not in os.environ:
            os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")


def collect_less_often() -> None:
    """Run the garbage collector less often. Call before the imports, which make many objects and no garbage."""
    gc.set_threshold(20_000)


def tune_process() -> None:
    """Tune thread switching, the collector, open files and malloc. Call after the imports, before any thread."""
    # A long query holds up a short one for this long each time that the short one lets go of the interpreter.
    sys.setswitchinterval(0.0005)
    gc.freeze()
    # Each open dataset has files of its own, and macOS starts with a limit of 256.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _OPEN_FILES:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (hard if 0 <= hard < _OPEN_FILES else _OPEN_FILES, hard))
    # By default each big array comes fresh from the kernel, and its page faults cost more than the work done on it.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)
        mallopt(_M_ARENA_MAX, 2)
