"""Datasets from the command line, from Python, and in salvage."""

import io
import sys

import pytest

import triskel as package
from tests.release.commands import triskel
from tests.servers import serve
from triskel.errors import BadRequest, FolderInUse, NotFound

INSERT = "INSERT DATA { <urn:a> <urn:p> 1 }"
ANY = "ASK { ?s ?p ?o }"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    with package.open(folder, dataset="notebook", reasoning="rdfs") as store:
        store.update(INSERT)
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serve(folder) as running:
        yield running


def test_a_dataset_that_was_made_in_python_is_served(server, folder):
    assert server.http.get("/admin/datasets/notebook").json()["reasoning"] == "rdfs"
    for path in ("/ds/notebook", "/ds/notebook/query", "/ds/notebook/sparql/"):
        with package.Client(server.url + path) as client:
            assert client.query(ANY).askAnswer
    with package.Client(server.url) as client:
        assert not client.query(ANY).askAnswer
    with package.Client(f"{server.url}/ds/missing") as client, pytest.raises(NotFound, match="no dataset missing"):
        client.query(ANY)
    with pytest.raises(FolderInUse):
        package.open(folder, dataset="idle")
    with pytest.raises(BadRequest, match="not the name"):
        package.open(folder, dataset="../outside")


def test_the_commands_make_change_use_and_drop_a_dataset(server, monkeypatch):
    def run(*arguments, typed=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        # The name is also that of an endpoint.
        return triskel(*arguments, TRISKEL_URL=f"{server.url}/ds/sparql")

    assert run("dataset", "change", "sparql").status == 1
    assert run("dataset", "create", "sparql", "--union-default-graph", "--no-text-index").status == 0
    assert "exists already" in run("dataset", "create", "sparql").said
    assert run("dataset", "change", "sparql", "--reasoning", "owl-rl").status == 0
    assert run("dataset", "list").output.splitlines()[-1].split() == [
        *("sparql", "owl-rl", "union-default-graph", "auto-rank")
    ]
    assert run("update", INSERT).status == 0
    assert "urn:a" in run("dump").output
    for typed in ("", "n\n"):
        assert "Nothing was dropped" in run("dataset", "drop", "sparql", typed=typed).said
    assert "is not the name" in run("dataset", "drop", "..", "--yes").said
    assert run("dataset", "list", "--names").output.split() == ["default", "notebook", "sparql"]
    assert run("dataset", "drop", "sparql", typed="y\n").status == 0
    assert "no dataset sparql" in run("status").said


def test_salvage_saves_the_dataset_that_is_named(server, folder, tmp_path):
    def salvage(source, *flags):
        return triskel("salvage", source, "--output", tmp_path / "backup", *flags)

    assert "in use" in salvage(folder, "--dataset", "notebook").said
    for name in ("default", "sales"):
        with package.open(tmp_path / "stopped", dataset=name) as store:
            store.update(f"INSERT DATA {{ <urn:{name}> <urn:p> 1 }}")
    assert "--dataset NAME: sales." in salvage(tmp_path / "stopped").said
    assert "only default, sales" in salvage(tmp_path / "stopped", "--dataset", "hr").said
    assert salvage(tmp_path / "stopped", "--dataset", "sales").status == 0
    with package.open() as store:
        store.restore(tmp_path / "backup")
        assert [str(row[0]) for row in store.query("SELECT ?s { ?s ?p ?o }")] == ["urn:sales"]
