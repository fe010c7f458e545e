"""The commands, run as a user runs them, against a real server."""

import gzip
import json
import os
import pty
import re
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from tests.ports import free_port
from tests.servers import COMMAND, environment, serve
from triskel.cli.flags import shown
from triskel.settings import Settings

QUADS = ['<urn:s> <urn:p> "+01"^^<http://www.w3.org/2001/XMLSchema#int> .', '<urn:s> <urn:p> "é\\n" <urn:g> .']


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("commands")) as server:
        yield server


@pytest.fixture
def triskel(store, tmp_path):
    store.http.delete("/store?all").raise_for_status()

    def run(*arguments, fails=False, stdin="", **variables):
        env = environment(**{"TRISKEL_URL": store.url} | variables)
        done = subprocess.run(
            [*COMMAND, *map(str, arguments)], input=stdin, capture_output=True, text=True, cwd=tmp_path, env=env
        )
        assert "Traceback" not in done.stderr
        assert (done.returncode != 0) == fails, done.stderr
        return done

    return run


def test_help_imports_nothing_slow():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "serve" in done.stdout
    assert "typer" in imported
    assert not imported & {"pydantic", "numpy", "polars", "pyarrow", "httpx", "rdflib", "fastapi", "rich"}


def test_the_manual_gives_every_setting_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "cli.md").read_text()
    rows = dict(re.findall(r"^\| `--([a-z-]+)` \|([^|]*)\|", manual, re.MULTILINE))
    documented = {name: rows.get(name.replace("_", "-"), "absent").strip(" `") for name in Settings.model_fields}
    assert documented == {name: shown(field.default) for name, field in Settings.model_fields.items()}


@pytest.mark.slow
def test_a_folder_loads_without_its_other_files_and_each_file_is_its_own_base(triskel, tmp_path):
    folder = tmp_path / "my data"
    (folder / "more").mkdir(parents=True)
    (folder / "a.TTL").write_text("<#a> <urn:p> 1 .")
    (folder / "more" / "b.nt.gz").write_bytes(gzip.compress(b"<urn:b> <urn:p> <urn:o> ."))
    (folder / "README.md").write_text("About the data")
    (folder / "package.json").write_text('{"name": "data"}')
    said = triskel("load", folder, "--graph", "urn:g").stderr
    assert "2 quads from 2 files" in said and "passed over 1 file" in said and "package.json" in said
    found = triskel("query", "SELECT ?s { GRAPH <urn:g> { ?s ?p ?o } } ORDER BY ?s", "--format", "csv").stdout
    assert found.split() == ["s", f"{(folder / 'a.TTL').as_uri()}#a", "urn:b"]


def test_a_bad_line_is_placed_and_can_be_skipped(triskel, tmp_path):
    (tmp_path / "bad.nt").write_text("<urn:s> <urn:p> <urn:o> .\n<urn:s> <urn:p> oops .\n")
    assert "bad.nt, line 2, column" in triskel("load", "bad.nt", fails=True).stderr
    said = triskel("load", "bad.nt", TRISKEL_SKIP_INVALID="true").stderr
    assert "1 invalid line" in said
    assert "line 2" in said
    assert json.loads(triskel("status", "--json").stdout)["quads"] == 1


@pytest.mark.slow
def test_a_dump_gives_back_what_was_loaded(triskel, tmp_path):
    triskel("load", "-", stdin="\n".join(QUADS))
    assert sorted(triskel("dump").stdout.splitlines()) == QUADS
    triskel("dump", "--graph", "default", "-o", "out.nt.gz")
    assert gzip.decompress((tmp_path / "out.nt.gz").read_bytes()).decode().splitlines() == QUADS[:1]


@pytest.mark.slow
def test_a_backup_restores_into_an_empty_store_only(triskel, tmp_path):
    triskel("load", "-", stdin="\n".join(QUADS))
    triskel("compact")
    triskel("backup", "saved")
    assert "empty" in triskel("restore", "saved", fails=True).stderr
    with serve(tmp_path / "other", "--shards", 3) as other:
        triskel("restore", "saved", "--url", other.url)
        assert sorted(other.http.get("/store").text.splitlines()) == QUADS


@pytest.mark.slow
def test_each_form_of_query_has_a_table_form(triskel, tmp_path):
    (tmp_path / "add.ru").write_text('INSERT DATA { <urn:s> <urn:p> 7, "[bold]x"@en }', encoding="utf-8-sig")
    triskel("update", "@add.ru")
    table = triskel("query", "SELECT ?s ?o { ?s ?p ?o } ORDER BY STR(?o)").stdout
    assert table.splitlines() == ["s        o", "-------  ------------", "<urn:s>  7", '<urn:s>  "[bold]x"@en']
    assert triskel("query", "ASK { ?s ?p 8 }").stdout == "false\n"
    assert "<urn:s>" in triskel("query", "DESCRIBE <urn:s>").stdout
    assert re.search(r"^quads +2$", triskel("status").stdout, re.MULTILINE)


@pytest.mark.parametrize("format", ["table", "csv"])
def test_escapes_in_data_do_not_reach_the_terminal(store, format):
    screen, terminal = pty.openpty()
    query = 'SELECT ("\x1b[31m\x9b2Jred" AS ?text) {}'
    subprocess.run([*COMMAND, "query", query, "-f", format, "--url", store.url], stdout=terminal, env=environment())
    os.close(terminal)
    seen = b""
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as output:
        while piece := output.read(4096):
            seen += piece
    assert r"\u001B[31m\u009B2Jred" in seen.decode()


def test_an_answer_that_breaks_off_leaves_the_old_file_and_nothing_else(triskel, tmp_path):
    (tmp_path / "out.csv").write_text("old")

    def answer_in_part(listener):
        connection, _ = listener.accept()
        with connection:
            connection.sendall(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\na\n\r\n")
            connection.shutdown(socket.SHUT_WR)
            while connection.recv(4096):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=answer_in_part, args=(listener,), daemon=True).start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        assert (
            "not complete" in triskel("query", "ASK {}", "-f", "csv", "-o", "out.csv", "--url", url, fails=True).stderr
        )
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["load", "nowhere.ttl"], "nowhere.ttl"),
        (["query", "@nowhere.rq"], "nowhere.rq"),
        (["query", "SELECT {"], "line 1, column"),
        (["query", "ASK {}", "--format", "pdf"], "pdf"),
        (["backup", "no/folder/file"], "no/folder/file"),
        (["dump", "--format", "ttl"], "--graph"),
        (["drain", "shard-99"], "shard-99"),
        (["status", "--url", "ftp://127.0.0.1"], "http"),
        (["serve", "--max-body-size", "lots"], "--max-body-size"),
    ],
)
def test_a_mistake_gets_a_plain_message(triskel, arguments, cause):
    assert cause in triskel(*arguments, fails=True).stderr


def test_a_wrong_variable_is_named(triskel):
    assert "TRISKEL_PARTITIONS" in triskel("serve", fails=True, TRISKEL_PARTITIONS="100").stderr


def test_a_wrong_or_taken_port_gets_a_plain_message(triskel):
    url = f"http://127.0.0.1:{free_port()}"
    assert f"No store answers at {url}" in triskel("status", "--url", url, fails=True).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in triskel("serve", "--port", taken.getsockname()[1], fails=True).stderr


def test_a_data_folder_that_cannot_be_made_gets_a_plain_message(triskel, tmp_path):
    (tmp_path / "file").touch()
    assert "file/store" in triskel("serve", "--port", 0, "--data-dir", "file/store", fails=True).stderr
