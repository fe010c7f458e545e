"""An OpenID Connect issuer on loopback, whose keys a test can change."""

import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import jwt

AUDIENCE = "triskel-test"


class Issuer:
    def __init__(self, url):
        self.url = url
        self.configuration = {"issuer": url, "jwks_uri": f"{url}/keys"}
        self.keys = {}
        """By their ids: the private key, and its algorithm."""
        self.is_down = False
        self.key_requests = 0

    def token(self, kid, key=None, algorithm=None, headers=None, **changed):
        """A valid JWT, but for what is changed. A claim that is None is left out."""
        claims = {"iss": self.url, "aud": AUDIENCE, "sub": "ada", "exp": time.time() + 600}
        claims |= {"triskel_grants": {"default": "write"}} | changed
        claims = {name: value for name, value in claims.items() if value is not None}
        key, algorithm = key or self.keys[kid][0], algorithm or self.keys[kid][1]
        return jwt.encode(claims, key, algorithm, {"kid": kid} | (headers or {}))

    def document(self, path):
        if path.endswith("/.well-known/openid-configuration"):
            return self.configuration
        self.key_requests += 1
        published = [
            jwt.get_algorithm_by_name(algorithm).to_jwk(key.public_key(), as_dict=True) | {"kid": kid, "alg": algorithm}
            for kid, (key, algorithm) in self.keys.items()
        ]
        unusable = [{"kty": "oct", "kid": "shared", "k": "c2hhcmVk" * 8}, {"kty": "RSA"}, {"kty": "later"}, "no key"]
        return {"keys": [*unusable, *published]}


@contextmanager
def running_issuer():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(503 if issuer.is_down else 200)
            self.end_headers()
            self.wfile.write(json.dumps(issuer.document(self.path)).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        issuer = Issuer(f"http://127.0.0.1:{server.server_port}/realms/test")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield issuer
        finally:
            server.shutdown()
