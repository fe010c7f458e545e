"""The code of release 0.1, from the history."""

import subprocess
from pathlib import Path

import pytest

from tests.cluster.backing import require_cluster_extra
from tests.cluster.upgrade.services import Release
from tests.conftest import missing

COMMIT = "accbb70"


@pytest.fixture(scope="session")
def old(tmp_path_factory):
    require_cluster_extra()
    folder = tmp_path_factory.mktemp("release-0.1")
    archive = subprocess.run(["git", "archive", COMMIT, "services"], cwd=Path(__file__).parents[3], capture_output=True)
    if archive.returncode:
        missing("the history does not reach back to release 0.1")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return Release(variables={"PYTHONPATH": str(folder / "services")})
