"""The backend of a `Client` that talks to a running store over HTTP."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rdflib.query import Result

from triskel.client.backend import Request
from triskel.client.connection import Connection
from triskel.client.loading import Load, Upload
from triskel.client.results import result_of_json, result_of_lines
from triskel.client.validation import Validation, path_of, put_shapes
from triskel.core.rdf.formats import JSON, N_TRIPLES, accept_header


class RemoteBackend:
    def __init__(self, url: str, token: str | None) -> None:
        self._connection = Connection(url, token)

    def query(self, request: Request) -> Result:
        accept = f"{JSON.media_type}, {N_TRIPLES.media_type}"
        with self._connection.query(request.text, accept, _parameters(request)) as response:
            is_json = response.headers["Content-Type"].startswith(JSON.media_type)
            return (result_of_json if is_json else result_of_lines)(response.read())

    def export(self, request: Request, format: str) -> bytes:
        parameters = _parameters(request) | {"format": format}
        with self._connection.query(request.text, accept_header(format) or "", parameters) as response:
            return response.read()

    def update(self, request: Request) -> Mapping[str, Any]:
        return self._connection.update(request.text, _parameters(request))

    def load(self, load: Load, uploads: Sequence[Upload]) -> Mapping[str, Any]:
        return load.send(self._connection, uploads)

    def restore(self, pieces: Iterable[bytes], graph: str | None) -> Mapping[str, Any]:
        return self._connection.restore(pieces, graph)

    def prefixes(self) -> dict[str, str]:
        return self._connection.prefixes()

    def set_prefix(self, name: str, namespace: str | None) -> None:
        self._connection.set_prefix(name, namespace)

    def validate(self, validation: Validation) -> Mapping[str, Any]:
        return self._connection.json("POST", "/validate", **validation.request("json"))

    def shapes(self) -> list[dict[str, Any]]:
        return list(self._connection.json("GET", "/shapes")["shapes"])

    def put_shapes(self, name: str, file: Upload, enforce: bool, graphs: Sequence[str]) -> Mapping[str, Any]:
        return put_shapes(self._connection, name, file, enforce, graphs)

    def drop_shapes(self, name: str) -> None:
        self._connection.request("DELETE", path_of(name))

    def status(self) -> dict[str, Any]:
        return self._connection.json("GET", "/status")

    def close(self) -> None:
        self._connection.close()


def _parameters(request: Request) -> dict[str, Any]:
    return {
        "timeout": None if request.timeout is None else request.timeout * 1000,
        "default-graph-uri": request.graph,
        "union-default-graph": request.union_default_graph,
        "infer": None if request.infer else False,
        "wait": request.wait or None,
        "delete-from": request.delete_from,
        "create-silent": request.create_silent,
        **{f"${name}": term for name, term in request.bindings.items()},
    }
