"""SHACL as users meet it: the routes, the commands and the client, in both wirings."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pyoxigraph as ox
import pytest

import triskel
from tests.features.shacl import w3c
from tests.features.shacl.generator import PREFIXES
from tests.servers import COMMAND, cluster, environment, serve
from triskel.errors import NotFound, ShapeViolation

pytestmark = pytest.mark.slow

SHAPES = f"""{PREFIXES}
# A person has one name.
:Person sh:targetClass :Person ; sh:property [ sh:path :name ; sh:minCount 1 ; sh:maxCount 1 ] .
"""
TURTLE = {"Content-Type": "text/turtle"}


@pytest.fixture(scope="module", params=["serve", "cluster"])
def running(request, tmp_path_factory):
    start, flags = (serve, ("--shards", 4)) if request.param == "serve" else (cluster, ("--reasoners", 0))
    with start(tmp_path_factory.mktemp("shacl"), "--no-text-index", "--no-auto-rank", *flags) as server:
        yield server


@pytest.fixture
def server(running):
    running.http.delete("/shapes/people")
    running.http.delete("/store?all").raise_for_status()
    return running


def update(server, text):
    return server.http.post("/sparql", data={"update": PREFIXES + text})


def enforce(server):
    assert server.http.put("/shapes/people?enforce=true", content=SHAPES, headers=TURTLE).is_success


def test_the_w3c_suite_passes(server, test_data):
    cases = w3c.cases(test_data)
    server.http.post("/store?format=nq", content=w3c.all_data(cases)).raise_for_status()
    for case in cases:
        parameters = {"graph": case.graph, "base": case.shapes.as_uri()}
        reply = server.http.post("/validate", params=parameters, content=case.shapes.read_bytes())
        assert reply.status_code == (400 if case.expected is None else 200), (case.name, reply.text)
        if case.expected is not None:
            case.check(reply.content)


def test_shapes_are_stored_and_reports_come_in_any_format(server):
    http = server.http
    update(server, "INSERT DATA { :bob a :Person }")
    assert [http.put("/shapes/people", content=SHAPES).status_code for _ in range(2)] == [201, 200]
    assert http.get("/shapes").json() == {"shapes": [{"name": "people", "enforce": False, "graphs": []}]}
    assert http.get("/shapes/people").text == SHAPES
    as_xml = http.get("/shapes/people", headers={"Accept": "application/rdf+xml"}).content
    assert http.put("/shapes/people", content=as_xml).is_success
    assert len(list(ox.parse(http.get("/shapes/people").content, ox.RdfFormat.TURTLE))) == 5

    report = http.post("/validate", data={"shapes": "people"}, headers={"Accept": "application/json"}).json()
    (result,) = report["results"]
    assert (report["conforms"], result["focusNode"], result["resultPath"]) == (False, "<urn:x:bob>", "<urn:x:name>")
    for format in (ox.RdfFormat.TURTLE, ox.RdfFormat.N_TRIPLES, ox.RdfFormat.RDF_XML, ox.RdfFormat.JSON_LD):
        reply = http.post("/validate?shapes=people", headers={"Accept": format.media_type})
        assert (reply.headers["X-Triskel-Results"], len(list(ox.parse(reply.content, format)))) == ("1", 10)

    mistakes = {
        "but not both": http.post("/validate"),
        "no stored shapes named 'nobody'": http.post("/validate?shapes=nobody"),
        "the shapes, line 2": http.post("/validate", content=PREFIXES.replace("PREFIX rdf:", "?"), headers=TURTLE),
        "no format 'csv'": http.post("/validate?shapes=people&format=csv"),
        "number of results": http.post("/validate?shapes=people&limit=-1"),
        "no parameter enforced": http.put("/shapes/people?enforced=true", content=SHAPES),
        "100 letters": http.put("/shapes/a b", content=SHAPES),
    }
    assert [words for words, it in mistakes.items() if not (it.is_client_error and words in it.json()["detail"])] == []
    assert [http.delete("/shapes/people").status_code for _ in range(2)] == [204, 404]


def test_every_way_to_write_is_checked(server):
    http, nameless = server.http, PREFIXES + ":bob a :Person ."
    update(server, "INSERT DATA { GRAPH :old { :bob a :Person } }")
    backup = http.get("/admin/backup").content
    http.delete("/store?all")
    enforce(server)
    assert http.post("/admin/restore", content=backup).status_code == 422
    assert update(server, 'INSERT DATA { :ada a :Person GRAPH :names { :ada :name "Ada" } }').is_success
    before = http.get("/status").json()["quads"], http.get("/store").headers["ETag"]
    replies = [
        update(server, "INSERT DATA { :bob a :Person }"),
        update(server, 'INSERT { ?s :name "Other" } WHERE { ?s a :Person }'),
        update(server, "CLEAR NAMED"),
        update(server, "COPY DEFAULT TO :names"),
        http.post("/store", content=nameless),
        http.post("/store", content=PREFIXES + "".join(f":n{n} a :Person ." for n in range(3000))),
        http.put("/store?graph=urn:x:new", content=nameless, headers={"If-None-Match": "*"}),
        http.put("/store?graph=urn:x:names", content="<urn:a> <urn:b> <urn:c> ."),
        http.delete("/store?graph=urn:x:names"),
        http.post("/admin/restore?graph=urn:x:old", content=backup),
    ]
    assert [(it.status_code, it.json()["error"]) for it in replies] == [(422, "ShapeViolation")] * len(replies)
    assert [it.json()["report"]["count"] for it in replies] == [1, 1, 1, 1, 1, 3000, 1, 1, 1, 1]
    assert "at <urn:x:bob>, path <urn:x:name>: There should be at least 1 value." in replies[0].json()["detail"]
    assert (http.get("/status").json()["quads"], http.get("/store").headers["ETag"]) == before
    assert http.put("/store?graph=urn:x:names", content=PREFIXES + ':ada :name "A" .').is_success


def test_a_backup_brings_its_shapes_and_its_old_violations(server):
    update(server, "INSERT DATA { :bob a :Person }")
    enforce(server)
    backup = server.http.get("/admin/backup").content
    server.http.delete("/shapes/people")
    server.http.delete("/store?all")
    assert server.http.post("/admin/restore", content=backup).json()["inserted"] == 1
    assert update(server, "INSERT DATA { :eve a :Person }").status_code == 422


def test_of_concurrent_writes_that_exclude_each_other_one_is_made(server):
    enforce(server)
    texts = [f'INSERT DATA {{ :p{number // 4} a :Person ; :name "{number}" }}' for number in range(24)]
    with ThreadPoolExecutor(8) as pool:
        statuses = [reply.status_code for reply in pool.map(lambda text: update(server, text), texts)]
    assert [sorted(statuses[at : at + 4]) for at in range(0, 24, 4)] == [[200, 422, 422, 422]] * 6
    assert server.http.post("/validate?shapes=people&format=json").json()["conforms"]


@pytest.mark.parametrize("running", ["serve"], indirect=True)
def test_the_commands_and_the_client(server, tmp_path):
    def command(*arguments):
        words = [*COMMAND, *map(str, arguments), "--url", server.url]
        return subprocess.run(words, capture_output=True, text=True, env=environment(), check=False)

    (file := tmp_path / "shapes.ttl").write_text(SHAPES)
    assert command("validate", file).returncode == 0
    assert "no file people, and there are no stored shapes" in command("validate", "people").stderr
    update(server, "INSERT DATA { :bob a :Person }")
    done = command("validate", file, "--full-iris")
    assert (done.returncode, done.stderr) == (1, "The data does not conform: 1 result.\n")
    assert done.stdout.splitlines()[2].split()[:3] == ["Violation", "<urn:x:bob>", "<urn:x:name>"]
    assert command("shapes", "put", "people", file, "--enforce").returncode == 0
    done = command("validate", "people", "--format", "json")
    assert (done.returncode, json.loads(done.stdout)["count"]) == (1, 1)

    with triskel.Client(server.url) as client:
        assert [str(it.focus_node) for it in client.validate(file).results] == ["urn:x:bob"]
        assert client.validate(name="people", graph="urn:x:empty")
        with pytest.raises(ShapeViolation) as refusal:
            client.load((PREFIXES + ":eve a :Person .").encode())
        assert refusal.value.report["results"][0]["focusNode"] == "<urn:x:eve>"
        client.drop_shapes("people")
        assert client.shapes() == []
        with pytest.raises(NotFound):
            client.drop_shapes("people")
