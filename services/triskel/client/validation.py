"""Builds the requests that validate data and store SHACL shapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from triskel.client.loading import Load, Upload

if TYPE_CHECKING:
    from triskel.client.connection import Connection


@dataclass(frozen=True, slots=True)
class Validation:
    """The options of a validation, as `Client.validate` and `triskel validate` take them."""

    shapes: Upload | str
    """A document, or the name of stored shapes."""
    graphs: Sequence[str] = ()
    infer: bool = True
    wait: bool = False
    timeout: float | None = None
    limit: int | None = None

    def request(self, format: str) -> dict[str, Any]:
        """Return the parameters and the body of `POST /validate`."""
        params = {
            "format": format,
            "graph": list(self.graphs),
            "infer": None if self.infer else False,
            "wait": self.wait or None,
            "timeout": None if self.timeout is None else self.timeout * 1000,
            "limit": self.limit,
        }
        if isinstance(self.shapes, str):
            return {"params": params | {"shapes": self.shapes}}
        return _with_document(self.shapes, params)


def put_shapes(
    connection: "Connection", name: str, file: Upload, enforce: bool, graphs: Sequence[str]
) -> dict[str, Any]:
    return connection.json("PUT", path_of(name), **_with_document(file, {"enforce": enforce, "graph": list(graphs)}))


def path_of(name: str) -> str:
    return "/shapes/" + quote(name, safe="", errors="replace").replace(".", "%2E")


def _with_document(file: Upload, params: dict[str, Any]) -> dict[str, Any]:
    body = Load().body([file])
    return {"params": params | {"name": body.name, "base": body.base}, "content": b"".join(body.pieces)}
