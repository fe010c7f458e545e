"""A caller with a token for one dataset walks every route, and finds no trace of another dataset.

The walk is made twice: alone, and after the neighbours have filled their datasets and worked on them. The replies may
differ only in what changes from one request to the next anyway.
"""

import io
import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.cluster.backing import eventually
from tests.ports import free_port
from tests.servers import running
from triskel.core.storage.backup import read_backup

ADMIN = "admin-of-the-test"
SECRET = "zebra"
"""Is in the neighbours' terms, names and queries, and in nothing that the caller sends."""
PREFIXES = (
    "PREFIX : <urn:x:> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX sh: <http://www.w3.org/ns/shacl#>"
)
OWN = f"{PREFIXES} :tom a :Cat ; rdfs:label 'Tom the cat' ; :knows :felix . :felix rdfs:label 'Felix' ."
FRIENDS = "".join(f"zebra:s{n} rdfs:label 'cat cattle catzebra {n}' ; :knows :tom . " for n in range(900))
THEIRS = f"""{PREFIXES} PREFIX zebra: <urn:zebra:> PREFIX owl: <http://www.w3.org/2002/07/owl#>
    :Cat rdfs:subClassOf zebra:Stripes . :tom rdfs:label 'Tom the zebra' ; owl:sameAs zebra:z .
    zebra:graph {{ {FRIENDS} }}"""
SHAPES = f"{PREFIXES} :shape sh:targetClass :Cat ; sh:property [ sh:path rdfs:label ; sh:maxCount 1 ] ."
RULE = "CONSTRUCT { ?b <urn:%s:knownBy> ?a } WHERE { ?a <urn:x:knows> ?b }"
QUERY = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } } ORDER BY ?s ?p ?o"
LOOKUP = "SELECT * { ?s <urn:x:knows> <urn:x:tom> }"
ENDLESS = "SELECT (COUNT(*) AS ?zebra) { ?a ?p ?x SERVICE <http://%s/sparql> { ?a ?q ?y } }"
"""It is given an endpoint that never answers, so it runs until it is cancelled and costs nothing meanwhile."""

READS = {
    "GET /sparql": [
        {"query": QUERY, "wait": "true"},
        {"query": LOOKUP, "explain": "plan"},
        {"query": "SELECT ?s (<urn:triskel:rank>(?s) AS ?r) { ?s a ?c }"},
        {"query": "DESCRIBE <urn:x:tom>", "format": "turtle", "same-as": "true"},
        {"query": "SELECT * { ?s undeclared:p ?o }"},
        {"query": QUERY, "inference": "shared"},
    ],
    "GET /search": [{"q": "cat", "wait": "true"}, {"q": "cat*"}, {"q": "catle"}],
    "GET /synonyms": [{"iri": "urn:x:tom"}],
    "GET /entity": [{"iri": "urn:x:tom"}],
    "GET /why": [{"s": "<urn:x:tom>", "p": "<urn:x:knows>", "o": "<urn:x:felix>"}],
    "GET /changes": [{"since": "0"}],
    "GET /jsonld-contexts": [{}, {"url": "https://example.org/context"}],
}
"""The parameters with which to ask. Any other route is asked once with none."""
LACKS = re.compile("undeclared|shared")
"""The parameters that name what only the neighbours have."""
BODIES = {
    "POST /facets": json.dumps({"where": [{"text": "cat"}, {"view": "classes"}]}),
    "POST /fct/service": "<query><text>cat</text><view type='list'/></query>",
    "POST /match": json.dumps({"pattern": "SELECT * { ?a <urn:x:knows> ?b }"}),
    "POST /validate": SHAPES,
}
CHANGING = re.compile(
    r"""
    "(\w*seconds|\w*ms|time\w*|shard-\d|heat|fragments|disk_\w+|log_bytes|segments|hot_term_\w+)":\ ?[-\d.e]+
    | "shard":"shard-\d"  # The replicas take turns.
    | "slow":true | "wants_relief":"heat" | "log_bytes":null | "log_limit":\w+  # These go by how quickly others reply.
    | "hot_terms":\[[^]]*\]  # The walk heats some of its own terms. A neighbour's would show by its name.
    | <time>[\d.]+</time> | \b(b|n|_:)[0-9a-f_]{8,}\b
    | ^(process_|triskel_request_seconds|triskel_refusals|triskel_log_bytes).*\n
    | ^\#.*\n
    """,
    re.MULTILINE | re.VERBOSE,
)


def routes_of(http, path):
    paths = http.get(f"{path}/openapi.json").raise_for_status().json()["paths"]
    return [f"{method.upper()} {route}" for route, operations in paths.items() for method in operations]


def ask(http, base, route, parameters=None):
    method, path = route.split()
    path = re.sub(r"\{id\}", "1", re.sub(r"\{(name|path)\}", "shared", path))
    return http.request(method, base + path, params=parameters, content=BODIES.get(route))


def unpacked(backup):
    metadata, batches = read_backup(io.BytesIO(backup))
    return ",".join(
        [json.dumps(metadata), *(term for it in batches for terms in it.columns() for term in terms.to_pylist())]
    )


def walk(http, routes):
    """What every route that reads answers for the caller's own dataset."""
    replies = {}
    for route in (it for it in routes if it.startswith(("GET", "HEAD")) or it in BODIES):
        for parameters in READS.get(route, [{}]):
            reply = ask(http, "/ds/mine", route, parameters)
            text = unpacked(reply.content) if route == "GET /admin/backup" else reply.text
            assert SECRET not in f"{reply.headers} {text}".lower(), route
            replies[route, str(parameters)] = (
                reply.status_code,
                sorted(re.findall(r"[^\n,\[\]{}]+", CHANGING.sub("", text))),
            )
    return replies


def fill(admin, base):
    admin.post(f"{base}/store?format=trig", content=THEIRS).raise_for_status()
    admin.put(f"{base}/rules/shared", content=RULE % SECRET).raise_for_status()
    admin.put(f"{base}/contexts/shared", json={"graphs": ["urn:zebra:graph"]}).raise_for_status()
    admin.put(f"{base}/shapes/shared", content=SHAPES.replace(":shape", ":zebra")).raise_for_status()
    admin.put(f"{base}/prefixes/undeclared", content="urn:zebra:undeclared#").raise_for_status()
    context = {"@context": {"@vocab": "urn:zebra:"}}
    admin.put(f"{base}/jsonld-contexts?url=https://example.org/context", json=context).raise_for_status()
    admin.post(f"{base}/admin/rank").raise_for_status()
    for route, asked in READS.items():
        for parameters in asked:
            ask(admin, base, route, parameters)

    def is_hot():
        for _ in range(20):
            admin.get(f"{base}/sparql", params={"query": "SELECT * { <urn:zebra:s1> ?p ?o }"})
        return "<urn:zebra:s1>" in admin.get(f"{base}/status").json()["hot_terms"]

    eventually(is_hot, 120)


@pytest.fixture
def silent():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["serve", "cluster up"])
def test_a_token_for_one_dataset_finds_no_trace_of_another(tmp_path, silent, command):
    port = free_port()
    flags = ["--data-dir", tmp_path, "--admin-token", ADMIN, "--allow-hosts", f"127.0.0.1:{port},{silent}"]
    flags += ["--reasoning", "owl-rl", "--datasets", f"mine,{SECRET}", "--dataset-idle", "300"]
    with ThreadPoolExecutor() as pool, running(*command.split(), "--shards", "2", *flags, port=port) as server:
        admin = server.http
        admin.headers["authorization"] = f"Bearer {ADMIN}"
        token = admin.post("/admin/tokens", json={"name": "me", "grants": {"mine": "admin"}}).json()["token"]
        headers = {"authorization": f"Bearer {token}"}
        with httpx.Client(base_url=server.url, headers=headers, trust_env=False, timeout=120) as me:
            me.post("/ds/mine/store?format=trig", content=OWN).raise_for_status()
            me.post("/ds/mine/admin/rank").raise_for_status()
            eventually(lambda: me.get("/ds/mine/status").json()["settled"], 120)
            routes = routes_of(me, "/ds/mine")
            alone = walk(me, routes)
            # A route that is refused for the way that it was asked would show nothing.
            assert not {key: it for key, it in alone.items() if it[0] not in (200, 404) and not LACKS.search(key[1])}

            for base in ("", f"/ds/{SECRET}"):
                fill(admin, base)
            endless = pool.submit(admin.get, f"/ds/{SECRET}/sparql", params={"query": ENDLESS % silent}, timeout=None)
            eventually(lambda: admin.get(f"/ds/{SECRET}/admin/queries").json()["queries"])
            beside = walk(me, routes)
            assert not {key: set(it[1]) ^ set(alone[key][1]) for key, it in beside.items() if it != alone[key]}

            # The writes, and cancelling all queries, act on the caller's own dataset alone.
            for route in routes:
                assert SECRET not in ask(me, "/ds/mine", route).text, route
            assert admin.get(f"/ds/{SECRET}/admin/queries").json()["queries"]
            admin.delete(f"/ds/{SECRET}/admin/queries")
            assert endless.result().status_code == 409
            for name in ("rules", "contexts", "shapes"):
                assert admin.get(f"/ds/{SECRET}/{name}/shared").is_success

            assert count_of_queries(admin, "/metrics") >= count_of_queries(admin, f"/ds/{SECRET}/metrics") + 20
            assert count_of_queries(admin, "/metrics") > count_of_queries(admin, "/ds/default/metrics") + 20
            assert count_of_queries(me, "/ds/mine/metrics") <= 2 * len(READS["GET /sparql"])
            check_refusals(me, routes_of(admin, ""))
            for path in ("/sparql", f"/ds/{SECRET}/sparql", "/ds/mine/../zebra/sparql"):
                reply = me.get(
                    "/ds/mine/sparql", params={"query": f"ASK {{ SERVICE <{server.url}{path}> {{ ?s ?p ?o }} }}"}
                )
                assert (reply.status_code, "401" in reply.text) == (502, True)


def count_of_queries(http, path):
    return float(re.search(r'seconds_count{route="/sparql",status="200"} (.*)', http.get(path).text)[1])


def check_refusals(me, routes):
    """Every route of the other datasets is refused, in the same words as for a dataset that does not exist."""
    assert [it["name"] for it in me.get("/admin/datasets").json()["datasets"]] == ["mine"]
    assert me.get("/datasets").json()["datasets"] == ["mine"]
    for route in routes:
        if route not in ("GET /healthz", "GET /readyz", "GET /admin/datasets", "GET /datasets"):
            assert ask(me, "", route).status_code == 403, route
        real, absent = (ask(me, f"/ds/{name}", route) for name in (SECRET, "absent"))
        assert real.status_code == 403, route
        assert real.text.replace(SECRET, "absent") == absent.text, route
    for method in ("GET", "PUT", "DELETE"):
        assert me.request(method, f"/admin/datasets/{SECRET}").status_code == 403
    assert [me.options(f"/ds/{name}/store").status_code for name in (SECRET, "absent")] == [204, 204]
