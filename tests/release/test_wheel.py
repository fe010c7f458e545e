"""What somebody gets who installs the package instead of working in a clone."""

import ast
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]


def test_the_wheel_holds_every_file_of_the_package_and_nothing_else(tmp_path):
    # A build leaves files in the folder that it is run in.
    sources = tmp_path / "services"
    shutil.copytree(ROOT / "services", sources, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info", "*.so"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    expected = {path.relative_to(sources).as_posix() for path in (sources / "triskel").rglob("*") if path.is_file()}

    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True)

    with zipfile.ZipFile(*(tmp_path / "dist").iterdir()) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_every_package_that_is_imported_is_a_dependency_of_the_product_or_of_a_cluster():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    required = [*project["dependencies"], *extras["service"], *extras["cluster"]]
    declared = {canonicalize_name(Requirement(it).name) for it in required}
    imported = set()
    for source in (ROOT / "services" / "triskel").rglob("*.py"):
        if source.parent.name == "compiled":  # Only Cython reads these.
            continue
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported.add((getattr(node, "module", None) or node.names[0].name).partition(".")[0])
    # `compression` is in the standard library from Python 3.14 on, and is imported only there.
    outside = imported - sys.stdlib_module_names - {"triskel", "_typeshed", "compression"}
    providers = packages_distributions()
    assert {name for name in outside if declared.isdisjoint(map(canonicalize_name, providers[name]))} == set()
