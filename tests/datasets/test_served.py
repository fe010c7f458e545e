"""Datasets in `triskel serve`: their routes, their options, and what happens when they are idle or dropped."""

import http.client
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from tests.cluster.backing import eventually
from tests.servers import serve

TURTLE = {"content-type": "text/turtle"}
ONTOLOGY = "<urn:Cat> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <urn:Animal> . <urn:tom> a <urn:Cat> ."
ANIMALS = "SELECT ?s { ?s a <urn:Animal> }"
SUBJECTS = "SELECT DISTINCT ?s { ?s ?p ?o }"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("datasets")


@pytest.fixture(scope="module")
def server(folder):
    with serve(folder, "--dataset-idle", "0.3", "--keep-changes", "0", "--datasets", "declared") as running:
        yield running


def create(server, name, **options):
    response = server.http.put(f"/admin/datasets/{name}", json=options)
    assert response.status_code == 201, response.text
    return response.json()


def load(server, name, turtle):
    server.http.post(f"/ds/{name}/data?default", content=turtle, headers=TURTLE).raise_for_status()


def values(server, path, query, **parameters):
    response = server.http.get(path, params={"query": query, **parameters})
    assert response.status_code == 200, response.text
    return sorted(row["s"]["value"] for row in response.json()["results"]["bindings"])


def files_in_use(server, folder):
    maps = Path(f"/proc/{server.process.pid}/maps").read_text().splitlines()
    open_files = [it.path for it in psutil.Process(server.process.pid).open_files()]
    return [it for it in maps + open_files if str(folder) in it]


def test_each_dataset_has_its_own_quads_and_reasoning(server):
    create(server, "reasoned", reasoning="rdfs")
    create(server, "plain")
    for name in ("reasoned", "plain"):
        load(server, name, ONTOLOGY)
    assert values(server, "/ds/reasoned/sparql", ANIMALS, wait=True) == ["urn:tom"]
    assert values(server, "/ds/plain/sparql", ANIMALS, wait=True) == []
    assert values(server, "/sparql", SUBJECTS) == values(server, "/ds/default/sparql", SUBJECTS) == []
    names = [it["name"] for it in server.http.get("/admin/datasets").json()["datasets"]]
    assert names[0] == "default"
    assert {"declared", "plain", "reasoned"} <= set(names)


def test_put_changes_only_the_options_that_it_names(server):
    made = create(server, "changed", union_default_graph=True)
    load(server, "changed", ONTOLOGY)
    assert server.http.put("/admin/datasets/changed", headers={"if-none-match": "*"}).status_code == 412
    changed = server.http.put("/admin/datasets/changed", json={"reasoning": "rdfs"})
    assert (changed.status_code, changed.json()) == (200, made | {"reasoning": "rdfs"})
    assert server.http.get("/admin/datasets/changed").json() == changed.json()
    assert values(server, "/ds/changed/sparql", ANIMALS, wait=True) == ["urn:tom"]


@pytest.mark.parametrize(
    ("method", "name", "body", "status", "cause"),
    [
        ("PUT", "Sales", b"", 400, "lower-case"),
        ("PUT", "a" * 64, b"", 400, "63"),
        ("PUT", "new", b"{", 400, "not valid JSON"),
        ("PUT", "new", b"[]", 400, "JSON object"),
        ("PUT", "new", b'{"port": 1}', 400, "no option 'port'"),
        ("PUT", "new", b'{"reasoning": "owl"}', 400, "owl-rl"),
        ("PUT", "new", b'{"text_index": "no"}', 400, "boolean"),
        ("PUT", "default", b'{"reasoning": "rdfs"}', 409, "Restart"),
        ("DELETE", "default", b"", 409, "DROP ALL"),
        ("DELETE", "new", b"", 404, "no dataset new"),
        ("GET", "new", b"", 404, "no dataset new"),
    ],
)
def test_a_wrong_request_names_its_cause(server, method, name, body, status, cause):
    response = server.http.request(method, f"/admin/datasets/{name}", content=body)
    assert response.status_code == status
    assert cause in response.json()["detail"]


@pytest.mark.parametrize(
    "path",
    [
        "/ds/../status",
        "/ds/%2e%2e/status",
        "/ds/Default/status",
        "/ds//status",
        "/ds/missing/status",
        "/ds/missing/readyz",
        "/ds/declared/../default/status",
        "/ds/declared/%2e%2e%2fdefault/status",
        "/ds/declared/ds/declared/admin/queries",
        "/ds/declared/admin/datasets",
        "/ds/declared/status/",
        "/ds/declared%00/status",
    ],
)
def test_no_path_leads_out_of_a_dataset(server, path):
    # httpx would resolve the dots before it sends the path.
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"))
    connection.request("GET", path)
    assert connection.getresponse().status == 404
    connection.close()


def test_fusekis_endpoints_each_take_their_own_kind_of_request(server):
    create(server, "fuseki")
    http, insert = server.http, "INSERT DATA { <urn:%s> <urn:p> 1 }"
    assert http.post("/ds/fuseki/update", data={"update": insert % "a"}).is_success
    assert http.post("/ds/fuseki", data={"update": insert % "b"}).is_success
    assert http.post("/ds/fuseki", content="<urn:c> <urn:p> 1 .", headers=TURTLE).is_success
    assert http.put("/ds/fuseki?graph=urn:g", content="<urn:d> <urn:p> 1 .", headers=TURTLE).status_code == 201
    assert http.post("/ds/fuseki/query", data={"update": insert % "e"}).status_code == 400
    assert http.post("/ds/fuseki/query?default", content="<urn:e> <urn:p> 1 .", headers=TURTLE).status_code == 415
    assert http.post("/ds/fuseki/update", data={"query": SUBJECTS}).status_code == 400
    for path in ("", "/", "/query", "/sparql"):
        assert values(server, f"/ds/fuseki{path}", SUBJECTS) == ["urn:a", "urn:b", "urn:c"]
    for path in ("", "/data"):
        assert "urn:d" in http.get(f"/ds/fuseki{path}?graph=urn:g").text
        assert len(http.get(f"/ds/fuseki{path}", headers={"accept": "application/n-quads"}).text.splitlines()) == 4
    page = http.get("/ds/fuseki", headers={"accept": "text/html"}, follow_redirects=True)
    assert (page.url.path, page.headers["content-type"]) == ("/ds/fuseki/", "text/html; charset=utf-8")


def test_a_backup_of_one_dataset_is_restored_into_another(server):
    create(server, "saved")
    create(server, "restored")
    load(server, "saved", ONTOLOGY)
    backup = server.http.get("/ds/saved/admin/backup").content
    server.http.post("/ds/restored/admin/restore", content=backup).raise_for_status()
    assert values(server, "/ds/restored", SUBJECTS) == ["urn:Cat", "urn:tom"]


def test_dropping_ends_the_requests_under_way_and_a_namesake_starts_empty(server, folder):
    files = folder / "datasets" / create(server, "dropped")["id"]
    load(server, "dropped", "".join(f"<urn:s{n}> <urn:p> {n} ." for n in range(1500)))
    endless = "SELECT (COUNT(*) AS ?n) { ?a ?p ?x . ?b ?p ?y . ?c ?p ?z FILTER(?x + ?y + ?z < 0) }"
    with ThreadPoolExecutor() as pool:
        following = pool.submit(server.http.get, "/ds/dropped/changes?follow=true")
        query = pool.submit(server.http.get, "/ds/dropped/sparql", params={"query": endless})
        eventually(lambda: server.http.get("/ds/dropped/admin/queries").json()["queries"])
        assert server.http.get("/admin/queries").json()["queries"] == []
        assert server.http.delete("/admin/datasets/dropped").status_code == 204
        assert "dropped" in query.result().json()["detail"]
        assert "dropped" in json.loads(following.result().text.splitlines()[-1])["detail"]
    assert not files.exists()
    assert server.http.get("/ds/dropped/status").status_code == 404
    create(server, "dropped")
    assert values(server, "/ds/dropped", SUBJECTS) == []


@pytest.mark.slow
def test_an_idle_dataset_closes_has_its_log_trimmed_and_leaves_no_file_mapped_when_dropped(server, folder):
    files = folder / "datasets" / create(server, "idle")["id"]
    load(server, "idle", "".join(f"<urn:s{n}> <urn:p> {n} ." for n in range(5000)))
    eventually(lambda: not sum(path.stat().st_size for path in (files / "log" / "rows").iterdir()), 30, [OSError])
    eventually(lambda: not files_in_use(server, files))
    assert len(values(server, "/ds/idle", SUBJECTS)) == 5000
    assert server.http.get("/ds/idle/search?q=1").is_success
    assert files_in_use(server, files)
    server.http.delete("/admin/datasets/idle").raise_for_status()
    eventually(lambda: not files_in_use(server, files))


@pytest.mark.slow
def test_datasets_survive_a_kill_and_two_hundred_idle_ones_have_no_threads(tmp_path):
    with serve(tmp_path) as server:
        process = psutil.Process(server.process.pid)
        threads, memory = process.num_threads(), process.memory_info().rss
        ids = [create(server, f"team-{number}")["id"] for number in range(200)]
        assert process.num_threads() <= threads + 2
        assert process.memory_info().rss < memory + (20 << 20)
        load(server, "team-7", ONTOLOGY)
        server.process.kill()
    # As a crash in the middle of a drop leaves it.
    (tmp_path / "datasets" / ids[0] / "dataset.json").rename(tmp_path / "datasets" / ids[0] / "dropped")
    with serve(tmp_path, "--datasets", '{"team-7": {"reasoning": "rdfs"}}') as server:
        assert psutil.Process(server.process.pid).num_threads() <= threads + 2
        assert len(server.http.get("/admin/datasets").json()["datasets"]) == 200
        assert not (tmp_path / "datasets" / ids[0]).exists()
        assert values(server, "/ds/team-7", ANIMALS, wait=True) == ["urn:tom"]
