"""`triskel.Client`: query, load and update a running store from Python.

rdflib is slow to import, and frames, loads and updates have no need of it. So it is imported on first use.
"""

import logging
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, Self, TypeAlias

from triskel.client import hints
from triskel.client.backend import Backend, Request
from triskel.client.loading import Load, Upload, pieces_of
from triskel.client.replies import Loaded, Updated
from triskel.client.validation import Validation
from triskel.core.rdf.formats import ARROW, accept_header
from triskel.core.rdf.terms import Term
from triskel.errors import BadRequest, NotAcceptable, TriskelError

if TYPE_CHECKING:
    import polars as pl
    from rdflib import Graph
    from rdflib.query import Result

    from triskel.client.reports import ValidationReport

logger = logging.getLogger("triskel")

_File: TypeAlias = str | os.PathLike[str] | bytes | BinaryIO
_Source: TypeAlias = "_File | Graph | pl.DataFrame"
_Bindings: TypeAlias = Mapping[Any, Any]
"""Values by the names of variables. A value that is not an rdflib term becomes a literal."""


class Client:
    """A client of a running store. Threads may share it. It raises `triskel.errors`, with the server's message."""

    _gives_hints = True
    _has_probed = False

    def __init__(self, url: str = "http://127.0.0.1:7070", token: str | None = None) -> None:
        from triskel.client.remote import RemoteBackend  # `triskel.open` has no need of httpx.

        self._backend: Backend = RemoteBackend(url, token)

    @classmethod
    def _on(cls, backend: Backend) -> Self:
        client = cls.__new__(cls)
        client._backend = backend
        return client

    def query(
        self,
        text: str,
        *,
        graph: str | None = None,
        union_default_graph: bool | None = None,
        infer: bool = True,
        wait: bool = False,
        timeout: float | None = None,
        bindings: _Bindings | None = None,
    ) -> "Result":
        """Run a query, and return an rdflib `Result`. `graph` replaces the default graph; `timeout` is in seconds."""
        request = Request(text, timeout, _terms(bindings), union_default_graph, graph, infer, wait)
        result = self._backend.query(request)
        if _is_empty(result):
            self._check_empty_answer(request)
        return result

    def frame(
        self,
        text: str,
        *,
        terms: bool = False,
        graph: str | None = None,
        union_default_graph: bool | None = None,
        infer: bool = True,
        wait: bool = False,
        timeout: float | None = None,
        bindings: _Bindings | None = None,
    ) -> "pl.DataFrame":
        """Run a SELECT, and return a Polars frame of plain values or, with `terms`, of strings in N-Triples form."""
        from triskel.client.frames import read_frame

        request = Request(text, timeout, _terms(bindings), union_default_graph, graph, infer, wait)
        try:
            frame = read_frame(self._backend.export(request, ARROW.name), terms)
        except NotAcceptable:
            raise NotAcceptable("A frame holds the answer to a SELECT. For a graph, use `query`.") from None
        if frame.is_empty() or (frame.shape == (1, 1) and frame.item() == 0):
            self._check_empty_answer(request)
        return frame

    def export(
        self,
        text: str,
        format: str,
        *,
        graph: str | None = None,
        union_default_graph: bool | None = None,
        infer: bool = True,
        wait: bool = False,
        timeout: float | None = None,
        bindings: _Bindings | None = None,
    ) -> bytes:
        """Run a query, and return its answer as a file's content, in a format such as `spreadsheet`, `csv` or `ttl`."""
        if not accept_header(format):
            raise NotAcceptable(f"There is no format called {format!r}.")
        request = Request(text, timeout, _terms(bindings), union_default_graph, graph, infer, wait)
        return self._backend.export(request, format)

    def update(
        self,
        text: str,
        *,
        timeout: float | None = None,
        union_default_graph: bool | None = None,
        delete_from: Literal["default", "all"] | None = None,
        create_silent: bool | None = None,
        bindings: _Bindings | None = None,
    ) -> Updated:
        """Run an update. Returns the version that holds the change, with `inserted`, `deleted` and `warnings`."""
        request = Request(
            text, timeout, _terms(bindings), union_default_graph, delete_from=delete_from, create_silent=create_silent
        )
        return Updated.from_reply(self._backend.update(request))

    def load(
        self,
        source: "_Source | list[_Source]",
        *,
        graph: str | None = None,
        format: str | None = None,
        base: str | None = None,
        skip_invalid: bool = False,
        into_graph: str | None = None,
        replace: bool = False,
        encode_iris: bool = False,
        contexts: Mapping[str, _File] | None = None,
    ) -> Loaded:
        """Add a file (by its path, or open), the bytes of a document, an rdflib graph or a list of those, all or none.

        `into_graph` also takes the quads that name another graph. `replace` first empties the target graph.
        """
        if _is_graph(source):
            format = "nq"
        copies = [(url, b"".join(_upload(file).pieces)) for url, file in (contexts or {}).items()]
        load = Load(graph, into_graph, replace, format, base, skip_invalid, encode_iris, copies)
        reply = self._backend.load(load, list(map(_upload, source if isinstance(source, list) else [source])))
        self._has_probed &= graph is None and into_graph is None
        return Loaded.from_reply(reply)

    def restore(self, source: _File, *, graph: str | None = None) -> Updated:
        """Fill an empty store from a backup. With `graph`, replace that one graph of any store."""
        return Updated.from_reply(self._backend.restore(_upload(source).pieces, graph))

    def prefixes(self) -> dict[str, str]:
        """Return the namespace of each prefix that a query may use without declaring it."""
        return self._backend.prefixes()

    def set_prefix(self, name: str, namespace: str | None) -> None:
        """Add or change a prefix or, with None, remove it."""
        self._backend.set_prefix(name.removesuffix(":"), None if namespace is None else str(namespace))

    def validate(
        self,
        shapes: "_File | Graph | None" = None,
        *,
        name: str | None = None,
        graph: str | Sequence[str] | None = None,
        infer: bool = True,
        wait: bool = False,
        timeout: float | None = None,
        limit: int | None = None,
    ) -> "ValidationReport":
        """Validate the data against SHACL shapes: a file, its bytes, an rdflib graph, or stored ones by `name`.

        The data is all graphs, unless `graph` names one or several. The report is true if the data conforms.
        """
        from triskel.client.reports import ValidationReport

        if (shapes is None) == (name is None):
            raise BadRequest("Give either the shapes, or the name of stored shapes.")
        validation = Validation(_upload(shapes) if name is None else name, _listed(graph), infer, wait, timeout, limit)
        return ValidationReport.from_reply(self._backend.validate(validation))

    def shapes(self) -> list[dict[str, Any]]:
        """Return the `name`, `enforce` and `graphs` of each stored shapes graph."""
        return self._backend.shapes()

    def put_shapes(
        self, name: str, shapes: "_File | Graph", *, enforce: bool = False, graph: str | Sequence[str] | None = None
    ) -> Updated:
        """Store shapes. With `enforce`, a write that adds a violation raises `errors.ShapeViolation` from now on."""
        return Updated.from_reply(self._backend.put_shapes(name, _upload(shapes), enforce, _listed(graph)))

    def drop_shapes(self, name: str) -> None:
        self._backend.drop_shapes(name)

    def status(self) -> dict[str, Any]:
        return self._backend.status()

    def close(self) -> None:
        self._backend.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_empty_answer(self, request: Request) -> None:
        """Warn if the data is in named graphs. It looks only once, since many queries may rightly find nothing."""
        has_chosen = request.graph is not None or request.union_default_graph is not None
        if has_chosen or self._has_probed or not self._gives_hints:
            return
        self._has_probed = True
        with suppress(TriskelError):
            if not hints.chooses_graphs(request.text) and self._backend.query(Request(hints.PROBE, 0.5)).askAnswer:
                logger.warning(
                    "The store has named graphs, which this query does not look in. Try union_default_graph=True."
                )


def _listed(graphs: str | Sequence[str] | None) -> list[str]:
    return [str(it) for it in ([graphs] if isinstance(graphs, str) else graphs or ())]


def _terms(bindings: _Bindings | None) -> dict[str, Term]:
    if not bindings:
        return {}
    from triskel.client.nodes import bound_term

    return {str(name).lstrip("?$"): bound_term(value) for name, value in bindings.items()}


def _is_graph(source: object) -> bool:
    """A caller that has an rdflib graph has imported rdflib."""
    return isinstance(source, getattr(sys.modules.get("rdflib"), "Graph", ()))


def _is_empty(result: "Result") -> bool:
    """Whether there is no row, no triple, `false`, or a lone count of 0."""
    if result.type == "SELECT" and len(result.bindings) == len(result.vars or ()) == 1:
        return [str(value) for value in result.bindings[0].values()] == ["0"]
    return not result


def _upload(source: Any) -> Upload:
    if isinstance(source, str | os.PathLike):
        return Upload(_pieces_at(Path(source)), os.fspath(source), Path(source).resolve().as_uri())
    if _is_graph(source):
        from triskel.client.nodes import graph_as_lines

        return Upload([graph_as_lines(source)], "the graph.nq")
    if hasattr(source, "__arrow_c_stream__"):  # The frames of Polars and Arrow have this interface.
        from triskel.client.tables import frame_as_lines

        return Upload([frame_as_lines(source)], "the frame.nq")
    return Upload([source] if isinstance(source, bytes) else pieces_of(source), "the document")


def _pieces_at(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from pieces_of(file)
