"""The whole store works without the compiled kernels, and says which it uses."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.servers import serve
from triskel.core import kernels

SOME_TESTS = {
    "storage": ["tests/core/storage", "-k", "not any_changes"],
    "conformance": ["tests/conformance/test_sparql_suite.py", "-k", "1-shard and (open-world or delete or negation)"],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SOME_TESTS)
def test_other_tests_pass_on_the_reference_kernels(name):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *SOME_TESTS[name]]
    variables = os.environ | {"TRISKEL_KERNELS": "reference"}
    outcome = subprocess.run(command, cwd=Path(__file__).parents[3], env=variables, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout[-5000:]


@pytest.mark.slow
def test_a_server_says_which_it_uses_and_reads_what_the_others_wrote(tmp_path):
    def check(server, kind):
        assert server.http.get("/status").json()["kernels"] == kind
        assert f"The {kind} kernels are in use" in server.log()
        assert sorted(server.http.get("/store").text.splitlines()) == sorted(lines)

    lines = [f'<urn:x:thing{n}> <urn:x:name> "the thing with the number {n * n}" .' for n in range(3000)]
    with serve(tmp_path, env={"TRISKEL_KERNELS": "reference"}) as server:
        server.http.post("/store", content="\n".join(lines), headers={"content-type": "application/n-quads"})
        server.http.post("/admin/compact").raise_for_status()
        check(server, "reference")
    with serve(tmp_path) as server:
        check(server, kernels.IN_USE)
