"""Builds the requests that load files: one file as the body, or several as a multipart form in one transaction."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from triskel.errors import BadRequest

if TYPE_CHECKING:
    from triskel.client.connection import Connection

_PIECE_BYTES = 1 << 20

_NOT_IN_HEADERS = dict.fromkeys([*range(32), 127, ord('"'), ord("\\")], "_")


class Upload(NamedTuple):
    """One file to load: its content in chunks, and its name for messages and for guessing its format."""

    pieces: Iterable[bytes]
    name: str
    base: str | None = None
    """The file's own URL, which resolves its relative IRIs unless the load has a base."""


class Body(NamedTuple):
    """What is sent for a load: one file, or a form of several."""

    pieces: Iterable[bytes]
    name: str
    base: str | None
    media_type: str | None
    """Set only for a form."""


@dataclass(frozen=True, slots=True)
class Load:
    """The options of a load, as `Client.load` and `triskel load` take them."""

    graph: str | None = None
    into_graph: str | None = None
    replace: bool = False
    format: str | None = None
    base: str | None = None
    skip_invalid: bool = False
    encode_iris: bool = False
    contexts: Sequence[tuple[str, bytes]] = ()
    """Copies of remote JSON-LD contexts, each with its URL."""

    def __post_init__(self) -> None:
        if self.graph is not None and self.into_graph not in (None, self.graph):
            raise BadRequest("Name the graph to load into once: by graph or by into-graph, not by both.")

    @property
    def target(self) -> str | None:
        """The graph that is written: an IRI or "default". None lets the files name their graphs."""
        named = self.graph if self.into_graph is None else self.into_graph
        return "default" if named is None and self.replace else named

    def body(self, uploads: Sequence[Upload]) -> Body:
        if not uploads:
            raise BadRequest("There is no file to load.")
        if len(uploads) == 1 and not self.contexts:
            return Body(uploads[0].pieces, _encodable(uploads[0].name), self.base or uploads[0].base, None)
        boundary = secrets.token_hex(16)
        return Body(self._form(uploads, boundary), "upload", self.base, f"multipart/form-data; boundary={boundary}")

    def send(self, connection: "Connection", uploads: Sequence[Upload]) -> dict[str, Any]:
        """Returns the store's reply."""
        body = self.body(uploads)
        params = {
            "graph" if self.into_graph is None else "into-graph": self.target,
            "format": self.format,
            "name": body.name,
            "base": body.base,
            "skip-invalid": self.skip_invalid or None,
            "encode-iris": self.encode_iris or None,
        }
        headers = {"Content-Type": body.media_type} if body.media_type else {}
        method = "PUT" if self.replace else "POST"
        return connection.json(method, "/store", params=params, headers=headers, content=body.pieces)

    def _form(self, uploads: Sequence[Upload], boundary: str) -> Iterator[bytes]:
        for url, copy in self.contexts:
            disposition = f'form-data; name="jsonld-context"; filename="{_encodable(url).translate(_NOT_IN_HEADERS)}"'
            yield f"--{boundary}\r\nContent-Disposition: {disposition}\r\n\r\n".encode() + copy + b"\r\n"
        for upload in uploads:
            name = _encodable(upload.name).translate(_NOT_IN_HEADERS)
            location = f"Content-Location: {upload.base}\r\n" if upload.base and not self.base else ""
            disposition = f'Content-Disposition: form-data; name="file"; filename="{name}"'
            yield f"--{boundary}\r\n{disposition}\r\n{location}\r\n".encode()
            yield from upload.pieces
            yield b"\r\n"
        yield f"--{boundary}--\r\n".encode()


def _encodable(name: str) -> str:
    """Replace the bytes of a file's name that are not UTF-8."""
    return name.encode(errors="replace").decode()


def pieces_of(file: BinaryIO) -> Iterator[bytes]:
    while piece := file.read(_PIECE_BYTES):
        yield piece
