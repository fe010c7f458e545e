"""JWTs, against an issuer that the test starts."""

import asyncio
import base64
import hmac
import json
import time

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from pydantic import ValidationError

from tests.servers import cluster, serve
from tests.web.issuer import AUDIENCE, running_issuer
from triskel.errors import Unauthenticated, Unavailable
from triskel.settings import Settings
from triskel.web import oidc
from triskel.web.callers import Right

INSERT = {"update": "INSERT DATA { <urn:a> <urn:b> <urn:c> }"}
RSA, OTHER_RSA = (rsa.generate_private_key(65537, 2048) for _ in range(2))


def new_key():
    return ec.generate_private_key(ec.SECP256R1()), "ES256"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def issuer():
    with running_issuer() as issuer:
        issuer.keys = {"rsa": (RSA, "RS256"), "ec": new_key(), "ed": (ed25519.Ed25519PrivateKey.generate(), "EdDSA")}
        yield issuer


@pytest.fixture(scope="module", params=[serve, pytest.param(cluster, marks=pytest.mark.slow)])
def server(request, issuer, tmp_path_factory):
    flags = "--oidc-issuer", issuer.url, "--oidc-audience", AUDIENCE, "--shards", 1, "--replicas", 1
    with request.param(tmp_path_factory.mktemp("oidc"), *flags) as server:
        yield server


def test_a_jwt_has_the_grants_of_its_claim_and_its_writes_are_logged(server, issuer):
    assert server.http.get("/status").status_code == 401
    for kid in issuer.keys:
        reply = server.http.post("/sparql", data=INSERT, headers=bearer(issuer.token(kid, aud=["other", AUDIENCE])))
        assert f'who="oidc:ada" dataset="default" version={reply.json()["version"]} ' in server.log()
    for grants, statuses in ((["default:read", "admin"], [200, 403]), ("sales:admin", [403, 403]), (None, [403, 403])):
        headers = bearer(issuer.token("ec", triskel_grants=grants))
        replies = server.http.get("/status", headers=headers), server.http.post("/sparql", data=INSERT, headers=headers)
        assert [reply.status_code for reply in replies] == statuses
    assert server.http.get("/admin/tokens", headers=bearer(issuer.token("ec", triskel_grants="*:admin"))).is_success


def test_forged_expired_and_unsigned_jwts_are_refused(server, issuer):
    def encoded(data):
        return (
            base64.urlsafe_b64encode(data if isinstance(data, bytes) else json.dumps(data).encode()).decode().strip("=")
        )

    header, claims, signature = issuer.token("rsa").split(".")
    public = RSA.public_key().public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    as_secret = f"{encoded({'alg': 'HS256', 'kid': 'rsa'})}.{claims}"
    wrong = {
        "another key": issuer.token("rsa", OTHER_RSA),
        "an unknown key": issuer.token("unknown", OTHER_RSA, "RS256", {"jku": f"{issuer.url}/keys"}),
        "changed claims": f"{header}.{issuer.token('rsa', triskel_grants='*:admin').split('.')[1]}.{signature}",
        "no signature": f"{header}.{claims}.",
        "alg none": f"{encoded({'alg': 'none', 'kid': 'rsa'})}.{claims}.",
        "alg None": f"{encoded({'alg': 'None'})}.{claims}.{signature}",
        "an odd header": f"{encoded({'alg': ['RS256'], 'kid': {}})}.{claims}.{signature}",
        "the public key as a secret": f"{as_secret}.{encoded(hmac.digest(public, as_secret.encode(), 'sha256'))}",
        "a published secret": issuer.token("shared", b"shared" * 8, "HS256"),
        "another algorithm than the key's": issuer.token("rsa", algorithm="PS256"),
        "just expired": issuer.token("rsa", exp=time.time() - 1),
        "long expired": issuer.token("rsa", exp=1),
        "no expiry": issuer.token("rsa", exp=None),
        "an odd expiry": issuer.token("rsa", exp=[]),
        "not valid yet": issuer.token("rsa", nbf=time.time() + 300),
        "another audience": issuer.token("rsa", aud="other"),
        "no audience": issuer.token("rsa", aud=None),
        "a part of the issuer": issuer.token("rsa", iss=issuer.url[:-1]),
        "no JSON": "a.b.c",
    }
    statuses = {name: server.http.get("/status", headers=bearer(token)).status_code for name, token in wrong.items()}
    assert statuses == dict.fromkeys(wrong, 401)


def test_keys_follow_the_issuer_and_outlast_a_short_outage(monkeypatch):
    monkeypatch.setattr(oidc, "PAUSE_SECONDS", 0.05)

    async def scenario(issuer):
        tokens = oidc.OidcTokens(Settings(oidc_issuer=issuer.url, oidc_audience=AUDIENCE))
        issuer.keys = {"old": new_key()}
        old = issuer.token("old").encode()
        assert (await tokens.authenticate(old)).name == "oidc:ada"

        issuer.keys["new"] = new_key()
        new = issuer.token("new").encode()
        await tokens.authenticate(new)
        unknown, before = issuer.token("unknown", *new_key()).encode(), issuer.key_requests
        refusals = await asyncio.gather(*(tokens.authenticate(unknown) for _ in range(50)), return_exceptions=True)
        assert ({type(it) for it in refusals}, issuer.key_requests) == ({Unauthenticated}, before + 1)

        del issuer.keys["old"]
        monkeypatch.setattr(oidc, "KEYS_FRESH_SECONDS", 0)
        with pytest.raises(Unauthenticated):
            await tokens.authenticate(old)

        issuer.is_down = True
        await tokens.authenticate(new)
        monkeypatch.setattr(oidc, "KEYS_USABLE_SECONDS", 0)
        with pytest.raises(Unavailable):
            await tokens.authenticate(new)
        issuer.is_down = False
        await tokens.authenticate(new)

        issuer.configuration["issuer"] += "/other"
        with pytest.raises(Unavailable):
            await tokens.authenticate(new)

    with running_issuer() as issuer:
        asyncio.run(scenario(issuer))


def test_the_claim_may_be_nested_or_have_dots_in_its_name():
    claims = {"realm": {"roles": ["a:read", "a:write", "b:service", 7]}, "https://x.example/g": {"*": "admin"}}
    assert oidc.grants_in(claims, "realm.roles") == {"a": Right.WRITE}
    assert oidc.grants_in(claims, "https://x.example/g") == {"*": Right.ADMIN}
    assert oidc.grants_in(claims, "realm.roles.deeper") == {}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"oidc_issuer": "https://id.example"}, "set together"),
        ({"oidc_audience": "a"}, "set together"),
        ({"oidc_issuer": "http://localhost.example", "oidc_audience": "a"}, "https URL"),
        ({"write_origins": "https://a.example,*"}, "an origin such as"),
    ],
)
def test_settings_that_would_leave_a_gap_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        Settings(**settings)
