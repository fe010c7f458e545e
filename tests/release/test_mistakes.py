"""The mistakes that a newcomer makes each get a message that says what to do."""

import datetime
import socket
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest import mock

import pytest

from tests.release import commands
from tests.servers import environment
from triskel import Client, errors
from triskel.client.connection import Connection
from triskel.settings import Settings
from triskel.web.access import Access

IN_A_NAMED_GRAPH = """
    @prefix skos: <http://www.w3.org/2004/02/skos/core#> .
    <urn:g> { <urn:water> a skos:Concept ; skos:prefLabel "Water" . <urn:tap> a <ex:Tap> ; skos:note "water" }"""
HINT = "The store has named graphs"
EVERYTHING = "SELECT * { ?s ?p ?o }"


@pytest.fixture
def triskel(server, tmp_path, monkeypatch):
    server.http.post("/store?format=trig", content=IN_A_NAMED_GRAPH).raise_for_status()
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: commands.triskel(*arguments, TRISKEL_URL=server.url)


@pytest.fixture
def requests():
    """Those that the command and the client send."""
    with mock.patch.object(Connection, "stream", autospec=True, side_effect=Connection.stream) as stream:
        yield stream.call_args_list


def refusal(done):
    assert done.status == 1
    return done.said


def test_a_port_where_nothing_listens():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        said = refusal(commands.triskel("status", "--url", f"127.0.0.1:{unused.getsockname()[1]}"))
    assert "No store answers" in said
    assert "port" in said


@pytest.mark.parametrize("status", [200, 404])
def test_the_port_of_another_program(status):
    class Page(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(status)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Page) as other:
        threading.Thread(target=other.handle_request, daemon=True).start()
        done = commands.triskel("query", "ASK {}", "--url", f"127.0.0.1:{other.server_port}")
    assert "Check the URL's port" in refusal(done)


def test_a_wrong_scheme_or_path(server, triskel):
    assert "Try http://" in refusal(triskel("status", "--url", server.url.replace("http", "https")))
    assert "usually has no path" in refusal(triskel("status", "--url", f"{server.url}/dataset"))


@pytest.mark.parametrize(
    ("method", "path", "status", "error"),
    [
        ("GET", "/query", 404, "UnknownRoute"),
        ("PUT", "/status", 405, "WrongMethod"),
        ("PUT", "/sparql", 405, "WrongMethod"),
        ("DELETE", "/admin/queries/x", 400, "BadRequest"),
    ],
)
def test_a_wrong_route_names_its_error_like_any_other_problem(server, method, path, status, error):
    problem = server.http.request(method, path).json()
    assert (problem["status"], problem["error"]) == (status, error)
    assert issubclass(getattr(errors, error), errors.BadRequest)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["query", "ASK { ?c a void:Dataset }"], "add PREFIX void: <http://rdfs.org/ns/void#>"),
        (["query", "ASK { ?c a plant:Sensor }"], "line 1, column 12: the prefix 'plant:' is not declared"),
        (["search", "water", "--class", "plant:Sensor"], "Write the IRI in full"),
        (["why", "urn:tap", "a", "plant:Sensor"], "Write the IRI in full"),
        (["why", "urn:tap", "a", "skos:Concept"], "started without --reasoning"),
        (["query", "queries/planets.rq"], "@queries/planets.rq"),
        (["query", "INSERT DATA { <urn:a> <urn:b> 1 }"], "send it as an update"),
    ],
)
def test_a_missing_prefix_flag_or_at_sign(triskel, arguments, advice):
    assert advice in refusal(triskel(*arguments))


@pytest.mark.parametrize(("name", "found"), [("skos:Concept", "urn:water"), ("<ex:Tap>", "urn:tap")])
def test_a_class_may_be_given_by_a_short_name(server, triskel, name, found):
    assert [hit["iri"] for hit in server.http.get("/search", params={"q": "water", "class": name}).json()["hits"]] == [
        found
    ]
    assert triskel("why", found, "a", name, "--wait").output.startswith(f"<{found}> rdf:type {name} ")


def test_loading_a_backup_or_a_dump_with_a_bad_line(triskel):
    triskel("backup", "store.backup")
    assert "triskel restore" in refusal(triskel("load", "store.backup"))
    Path("dump.nq").write_text("<urn:a b> <urn:p> <urn:o> .\n")
    assert "--skip-invalid" in refusal(triskel("load", "dump.nq"))


def test_the_name_of_the_output_picks_the_format(triskel):
    triskel("query", "SELECT ?n { BIND (1 AS ?n) }", "--output", "out.csv")
    assert Path("out.csv").read_bytes() == b"n\r\n1\r\n"


SHAPES = [
    *(
        (query, format)
        for query in (EVERYTHING, "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }", "ASK { ?s ?p ?o }")
        for format in ("table", "csv", "tsv")
    ),
    *(("CONSTRUCT WHERE { ?s ?p ?o }", format) for format in ("table", "nt")),
]


@pytest.mark.parametrize(("query", "format"), SHAPES)
def test_only_an_empty_answer_points_to_the_named_graphs_or_costs_a_request(triskel, requests, query, format):
    assert HINT in triskel("query", query, "--format", format).said
    triskel("update", "INSERT DATA { <urn:a> <urn:p> 0 }")
    requests.clear()
    assert HINT not in triskel("query", query, "--format", format).said
    abbreviates = (query, format) == (EVERYTHING, "table")
    assert [call.args[2] for call in requests] == ["/sparql", *["/prefixes"] * abbreviates]


def test_there_is_no_hint_when_named_graphs_are_not_the_cause(triskel):
    assert HINT not in triskel("query", "SELECT * { GRAPH ?g { ?s ?s ?s } }").said
    assert HINT not in triskel("query", "SELECT * { ?s ?s ?s }", "--union-default-graph").said
    triskel("update", "MOVE <urn:g> TO DEFAULT")
    assert HINT not in triskel("query", "SELECT * { ?s ?s ?s }").said


@pytest.mark.parametrize("method", [Client.query, Client.frame])
def test_the_client_points_to_the_named_graphs_once(server, triskel, requests, caplog, method):
    with Client(server.url) as client:
        assert len(method(client, EVERYTHING, union_default_graph=True, wait=True)) == 4
        assert len(method(client, "SELECT ?n { BIND (1 AS ?n) }")) == 1
        assert (len(requests), caplog.text) == (2, "")
        assert [len(method(client, EVERYTHING)) for _ in range(2)] == [0, 0]
    assert (len(requests), caplog.text.count("union_default_graph=True")) == (5, 1)


def test_a_frame_has_dates_and_times_and_is_not_for_a_graph(server):
    query = """PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> SELECT * { VALUES (?day ?zoned ?local ?mixed ?odd) {
        ("1610-01-08"^^xsd:date "2020-01-02T03:00:00.5+02:00"^^xsd:dateTime "2020-01-02T03:00:00"^^xsd:dateTime
         "2020-01-02T03:00:00"^^xsd:dateTime "2020-01-02+02:00"^^xsd:date)
        (UNDEF "2020-01-02T03:00:00Z"^^xsd:dateTime UNDEF "2020-01-02T03:00:00Z"^^xsd:dateTime UNDEF) } }"""
    with Client(server.url) as client:
        assert client.frame(query).to_dict(as_series=False) == {
            "day": [datetime.date(1610, 1, 8), None],
            "zoned": [datetime.datetime(2020, 1, 2, *time, tzinfo=datetime.UTC) for time in ((1, 0, 0, 500_000), (3,))],
            "local": [datetime.datetime(2020, 1, 2, 3), None],
            "mixed": ["2020-01-02T03:00:00", "2020-01-02T03:00:00Z"],
            "odd": ["2020-01-02+02:00", None],
        }
        with pytest.raises(errors.NotAcceptable, match="use `query`"):
            client.frame("CONSTRUCT WHERE { ?s ?p ?o }")


def test_a_folder_without_write_access():
    # Root may write anywhere. It becomes nobody after the imports, since nobody may be unable to read Python's files.
    script = """if True:
        import encodings.idna, os, triskel.cli.main, triskel.app.single_process
        if os.getuid() == 0:
            os.setuid(65534)
        triskel.cli.main.main()"""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o555)
        command = [sys.executable, "-c", script, "serve", "--port", "0"]
        done = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: Cannot use triskel-data: Permission denied.")
    assert "--data-dir" in done.stderr


@pytest.mark.parametrize(
    ("settings", "token", "path", "advice"),
    [
        ({"host": "0.0.0.0"}, b"", "/admin/backup", "/admin is closed. Start it with --admin-token"),
        ({"host": "0.0.0.0"}, b"", "/store", "takes no changes. Start it with --write-token"),
        ({"host": "0.0.0.0", "read_only": True}, b"", "/store", "is read-only"),
        ({"write_token": "w"}, b"", "/admin/backup", "started without one. Start it with --admin-token"),
        ({"write_token": "w"}, b"w", "/admin/backup", "started without one. Start it with --admin-token"),
        ({"read_token": "r"}, b"r", "/store", "started without one. Start it with --write-token"),
        ({"write_token": "w", "admin_token": "a"}, b"w", "/admin/backup", "and the write token was sent"),
    ],
)
def test_a_refusal_asks_only_for_a_token_that_exists(settings, token, path, advice):
    with pytest.raises(errors.BadRequest, match=advice):
        Access(Settings(**settings), public=True).admit(
            {"path": path, "method": "POST"}, {b"authorization": b"Bearer " + token}
        )
