"""Compiles the kernels. Where that fails, as without a C compiler, Triskel installs all the same and uses NumPy."""

import os
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

# The kernels read little-endian files by whole words.
SOURCES = sorted(Path("services/triskel/core/kernels/compiled").glob("[!_]*.py")) if sys.byteorder == "little" else []
DIRECTIVES = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True, "infer_types": True}

kernels = cythonize(
    [
        Extension(
            ".".join(source.with_suffix("").parts[1:]),
            [str(source)],
            include_dirs=[np.get_include()],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
            extra_compile_args=["-O3", "-g0"],
        )
        for source in SOURCES
    ],
    build_dir="build/kernels",
    include_path=["services"],
    compiler_directives=DIRECTIVES | {"allow_none_for_extension_args": False, "auto_pickle": False},
    quiet=True,
)
for kernel in kernels:
    kernel.optional = True

setup(ext_modules=kernels, options={"build_ext": {"parallel": os.cpu_count()}})
