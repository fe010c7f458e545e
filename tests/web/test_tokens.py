"""Named tokens: their grants, expiry and revocation, and where they must not appear."""

import asyncio
import hashlib
import json
import subprocess
import time
from types import SimpleNamespace

import pytest

from tests.cluster.rig import rig
from tests.servers import COMMAND, environment, serve
from tests.stores import store
from triskel.core.storage import backup
from triskel.errors import Unavailable
from triskel.router.tokens import NamedTokens, Token

ADMIN = "a-5d20c7"
PAGE = "https://app.example"
INSERT = {"update": "INSERT DATA { <urn:a> <urn:b> <urn:c> }"}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def create(http, name, grants, url="", **more):
    reply = http.post(f"{url}/admin/tokens", json={"name": name, "grants": grants, **more}, headers=bearer(ADMIN))
    assert reply.status_code == 201, reply.text
    return reply.json()["token"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tokens")


@pytest.fixture(scope="module")
def server(folder):
    flags = "--admin-token", ADMIN, "--write-origins", f"{PAGE}:443/", "--log-format", "json", "--slow-query", 0
    with serve(folder, *flags) as server:
        for name in ("sales", "secret"):
            server.http.put(f"/admin/datasets/{name}", headers=bearer(ADMIN)).raise_for_status()
        yield server


@pytest.fixture
def http(server):
    return server.http


def test_a_token_has_its_grants_and_the_log_says_what_it_wrote(server, http):
    token = create(http, "ci", {"sales": "write", "*": "read"})
    headers = bearer(token)
    update = {"update": f'INSERT DATA {{ <urn:a> <urn:b> "{token}" }}'}
    version = http.post("/ds/sales/sparql", data=update, headers=headers).json()["version"]
    assert http.get("/ds/secret/status", auth=("anybody", token)).status_code == 200
    for reply in (
        http.post("/sparql", data=INSERT, headers=headers),
        http.post("/ds/secret/update", data=INSERT, headers=headers),
        http.put("/ds/secret/prefixes/a", content="urn:a:", headers=headers),
        http.get("/ds/sales/admin/backup", headers=headers),
    ):
        assert (reply.status_code, "token:ci lacks" in reply.text) == (403, True)
    (line,) = [it for it in map(json.loads, server.log().splitlines()) if it.get("who") == "token:ci"]
    assert (line["dataset"], line["version"], line["inserted"]) == ("sales", version, 1)
    assert token not in server.log()


def test_the_admin_of_one_dataset_learns_nothing_of_another(http):
    headers = bearer(create(http, "sales-admin", {"sales": "admin", "default": "admin"}))
    assert [it["name"] for it in http.get("/admin/datasets", headers=headers).json()["datasets"]] == [
        "default",
        "sales",
    ]
    assert http.get("/admin/datasets/sales", headers=headers).status_code == 200
    for method, path in (
        ("GET", "/admin/datasets/{}"),
        ("PUT", "/admin/datasets/{}"),
        ("DELETE", "/admin/datasets/{}"),
        ("GET", "/ds/{}/admin/datasets/sales"),
        ("GET", "/ds/{}/status"),
        ("GET", "/admin/tokens"),
        ("POST", "/ds/default/admin/tokens"),
        ("DELETE", "/admin/tokens/{}"),
        ("POST", "/ds/sales/admin/shards/{}/drain"),
    ):
        present, absent = (http.request(method, path.format(name), headers=headers) for name in ("secret", "absent"))
        assert (present.status_code, present.text.replace("secret", "absent")) == (403, absent.text), path


def test_a_token_ends_when_it_is_revoked_or_expires_and_so_does_its_stream(http):
    revoked, brief = create(http, "revoked", {"*": "read"}), create(http, "brief", {"*": "read"}, expires_in=1)
    with (
        http.stream("GET", "/changes?follow=true", headers=bearer(revoked)) as first,
        http.stream("GET", "/changes?follow=true", headers=bearer(brief)) as second,
    ):
        assert http.delete("/admin/tokens/revoked", headers=bearer(ADMIN)).status_code == 204
        assert http.get("/status", headers=bearer(revoked)).status_code == 401
        assert (b"revoked" in first.read(), b"expired" in second.read()) == (True, True)
    assert http.get("/status", headers=bearer(brief)).status_code == 401
    listed = {it["name"]: it for it in http.get("/admin/tokens", headers=bearer(ADMIN)).json()["tokens"]}
    assert ("revoked" in listed, listed["brief"]["expired"]) == (False, True)
    assert http.delete("/admin/tokens/revoked", headers=bearer(ADMIN)).status_code == 404


def test_a_wrong_description_makes_no_token(http):
    kept, good = create(http, "taken", {"*": "read"}), {"name": "new", "grants": {"*": "read"}}
    for change, status in (
        ({"name": "taken"}, 409),
        ({"name": "a/b"}, 400),
        ({"grants": {}}, 400),
        ({"grants": {"*": "service"}}, 400),
        ({"grants": {"Sales": "read"}}, 400),
        ({"expires": "2001-01-01"}, 400),
        ({"expires": "soon"}, 400),
        ({"expires_in": 0}, 400),
        ({"expires_in": 1e300}, 400),
        ({"expiry": "2090-01-01"}, 400),
    ):
        assert http.post("/admin/tokens", json=good | change, headers=bearer(ADMIN)).status_code == status, change
    assert '"new"' not in http.get("/admin/tokens", headers=bearer(ADMIN)).text
    assert http.get("/status", headers=bearer(kept)).status_code == 200


def test_the_disk_has_only_the_hash_and_no_route_has_either(http, folder):
    token = create(http, "hidden", {"*": "admin"})
    digest = hashlib.sha256(token.encode()).hexdigest()
    assert not [path for path in folder.rglob("*") if path.is_file() and token.encode() in path.read_bytes()]
    for path in ("/admin/tokens", "/admin/backup", "/changes?since=0", "/status", "/store", "/prefixes", "/metrics"):
        body = http.get(path, headers=bearer(token)).raise_for_status().content
        assert (token.encode() in body, digest.encode() in body) == (False, False), path


def test_a_restore_brings_no_token_and_removes_none(http, monkeypatch):
    http.delete("/store?all", headers=bearer(ADMIN)).raise_for_status()
    kept, planted = create(http, "restorer", {"default": "admin"}), "trk_" + "x" * 43
    entry = Token(hashlib.sha256(planted.encode()).hexdigest(), {"*": "admin"}, 0, None).pack()
    monkeypatch.setattr(backup, "_without_access", dict)
    file = b"".join(backup.write_backup(1, {"token:planted": entry, "token:restorer": entry}, []))
    assert b"planted" in file
    http.post("/admin/restore", content=file, headers=bearer(kept)).raise_for_status()
    assert [http.get("/status", headers=bearer(it)).status_code for it in (planted, kept)] == [401, 200]


def test_a_page_on_a_listed_origin_writes_with_a_bearer_token(http):
    token, page = create(http, "page", {"*": "admin"}), {"Origin": PAGE, "Sec-Fetch-Site": "cross-site"}
    for path in ("/ds/sales/store", "/sparql"):
        assert "PUT" in http.options(path, headers=page).headers["access-control-allow-methods"]
        assert (
            "PUT" not in http.options(path, headers={"Origin": PAGE + ".org"}).headers["access-control-allow-methods"]
        )
    for reply in (
        http.post("/ds/sales/sparql", data=INSERT, headers=page | bearer(token)),
        http.put("/ds/sales/store?default", content="<urn:a> <urn:b> 1 .", headers=page | bearer(token)),
    ):
        assert (reply.status_code, reply.headers["access-control-allow-origin"]) == (200, "*")
    assert http.options("/healthz", headers=page).status_code == 204
    refused = [
        http.post("/sparql", data=INSERT, headers=page),
        http.post("/sparql", data=INSERT, headers=page, auth=("remembered", token)),
        http.post("/sparql", data=INSERT, headers=page | bearer(token) | {"Origin": PAGE + ".org"}),
        http.post("/admin/compact", headers=page | bearer(token)),
    ]
    assert [reply.status_code for reply in refused] == [401, 403, 403, 403]


def test_without_the_log_a_router_accepts_tokens_only_if_it_has_missed_no_commit(tmp_path, monkeypatch):
    def out_of_reach():
        raise Unavailable("The log is out of reach.")

    with store(tmp_path, auto_rank=False) as opened:
        router = opened.router
        token = NamedTokens(router).create("ci", {"*": "read"}, None)[0].encode()
        before = router.tail.latest()
        with monkeypatch.context() as patch:
            patch.setattr(router.tail, "latest", out_of_reach)
            assert asyncio.run(NamedTokens(router).authenticate(token)).name == "token:ci"
        NamedTokens(router).revoke("ci")
        monkeypatch.setattr(router.versions, "_tail", SimpleNamespace(latest=out_of_reach, position=before))
        assert opened.rows("SELECT ?s { ?s ?p ?o }") == []
        with pytest.raises(Unavailable, match="cannot tell"):
            asyncio.run(NamedTokens(router).authenticate(token))


@pytest.mark.slow
def test_the_commands_make_list_and_revoke(server):
    def run(*arguments):
        env = environment(TRISKEL_URL=f"{server.url}/ds/sales", TRISKEL_TOKEN=ADMIN)
        return subprocess.run(
            [*COMMAND, "token", *arguments], env=env, capture_output=True, text=True, check=True
        ).stdout

    token = run("create", "cli", "--grant", "sales=write", "--grant", "*=read", "--expires", "90d").strip()
    assert server.http.get("/status", headers=bearer(token)).status_code == 200
    assert ["cli", "sales=write", "*=read"] in [line.split()[:3] for line in run("list").splitlines()]
    run("revoke", "cli")
    assert server.http.get("/status", headers=bearer(token)).status_code == 401


@pytest.mark.slow
def test_every_router_follows_the_tokens_also_after_a_restart(tmp_path):
    with rig(tmp_path, shards=1, replicas=1, admin_token=ADMIN, service_token="s-81aa3e") as it:
        http, (one, other) = it.http, it.urls
        kept, revoked = (create(http, name, {"default": "write"}, one) for name in ("kept", "revoked"))
        assert http.post(f"{other}/sparql", data=INSERT, headers=bearer(revoked)).status_code == 200
        http.delete(f"{one}/admin/tokens/revoked", headers=bearer(ADMIN)).raise_for_status()
        time.sleep(1)
        assert http.get(f"{other}/status", headers=bearer(revoked)).status_code == 401
        with it.killed("router-1"):
            pass
        it.settle()
        assert [http.get(f"{other}/status", headers=bearer(token)).status_code for token in (kept, revoked)] == [
            200,
            401,
        ]
