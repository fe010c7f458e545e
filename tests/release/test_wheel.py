"""What somebody gets who installs the package instead of working in a clone."""

import ast
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.conftest import missing
from tests.servers import environment

ROOT = Path(__file__).parents[2]
OFFLINE = ("--quiet", "--disable-pip-version-check", "--no-index", "--no-deps", "--no-build-isolation")
NO_COMPILER = {"CC": "/no/such/compiler"}
TRIAL = """
import triskel
from triskel.core import kernels

with triskel.open() as store:
    store.update("INSERT DATA { <urn:a> <urn:p> 'stored' }")
    print(triskel.__file__, kernels.IN_USE, store.frame("SELECT ?o { ?s ?p ?o }").item())
"""


def run(*command, cwd=None, **variables):
    inherited = {name: value for name, value in environment().items() if name not in ("PYTHONPATH", "TRISKEL_KERNELS")}
    return subprocess.check_output(list(map(str, command)), cwd=cwd, env=inherited | variables, text=True)


def pip(command, *arguments, **variables):
    run(sys.executable, "-m", "pip", command, *OFFLINE, *arguments, **variables)


def kernels_installed_from(source, folder):
    """Installs where there is no compiler, and stores a triple."""
    pip("install", "--no-compile", "--target", folder, source, **NO_COMPILER)
    module, kernels, answer = run(sys.executable, "-c", TRIAL, cwd=folder, PYTHONPATH=str(folder)).split()
    assert Path(module).is_relative_to(folder) and answer == "stored"
    return kernels


def package_files(project):
    sources = project / "services"
    return {path.relative_to(sources).as_posix() for path in (sources / "triskel").rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A repository with the files as they are now, whether committed or not."""
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(
        ROOT / "services", folder / "services", ignore=shutil.ignore_patterns("__pycache__", "*.egg-info", "*.so")
    )
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, folder)
    run("git", "init", "--quiet", cwd=folder)
    run("git", "add", "--all", "--force", cwd=folder)
    run(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=",
        "commit",
        "--quiet",
        "--no-gpg-sign",
        "-m",
        "All",
        cwd=folder,
    )
    return folder


@pytest.mark.slow
def test_a_git_url_with_a_compiler_gives_a_wheel_that_holds_every_file_and_needs_no_compiler(project, tmp_path):
    if not shutil.which("cc"):
        missing("there is no C compiler")
    pip("wheel", "--wheel-dir", tmp_path, f"git+{project.as_uri()}")
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {it for it in archive.namelist() if ".dist-info/" not in it and it[-3:] != ".so"} == package_files(
            project
        )
    assert kernels_installed_from(wheel, tmp_path / "installed") == "compiled"


@pytest.mark.slow
def test_a_git_url_installs_without_a_compiler(project, tmp_path):
    assert kernels_installed_from(f"git+{project.as_uri()}", tmp_path) == "reference"


@pytest.mark.slow
def test_the_sdist_holds_all_that_compiling_needs(project, tmp_path):
    # A build leaves files in the folder that it is run in. Cython skips the C files that are there already.
    copy = shutil.copytree(project, tmp_path / "copy", ignore=shutil.ignore_patterns(".git"))
    if (ROOT / "build" / "kernels").exists():
        shutil.copytree(ROOT / "build" / "kernels", copy / "build" / "kernels", copy_function=shutil.copy)
    run(sys.executable, "-c", "from setuptools.build_meta import build_sdist; build_sdist('dist')", cwd=copy)
    with tarfile.open(*(copy / "dist").iterdir()) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert names >= {"setup.py", *(f"services/{name}" for name in package_files(project))}
    assert any(name.endswith(".pxd") for name in names)


def test_every_package_that_is_imported_is_a_dependency_of_the_product_or_of_its_extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    required = [*project["dependencies"], *extras["service"], *extras["cluster"], *extras["geo"]]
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
