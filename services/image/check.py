"""Loads all that a service can come to need, so that an image that lacks a package or a kernel fails to build."""

import ast
from pathlib import Path

import triskel
from triskel.core import kernels
from triskel.features.ui import files
from triskel.features.ui.outlines import outlines

NOT_IN_AN_IMAGE = {"_typeshed", "backports", "compression"}
"""What only mypy reads, and the two modules between which `triskel.zstd` chooses."""

if kernels.IN_USE != "compiled":
    raise SystemExit("The kernels were not compiled.")

# The statements themselves are run, since many stand inside functions to keep the start quick.
for source in Path(triskel.__file__).parent.rglob("*.py"):
    if source.parent.name == "compiled":  # Only Cython reads these.
        continue
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", None) or node.names[0].name
            if module.partition(".")[0] not in NOT_IN_AN_IMAGE:
                exec(ast.unparse(node), {})

for name in files.LIBRARIES:
    files.read(name)
outlines()
