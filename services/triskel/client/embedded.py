"""`triskel.open`: the whole store inside the caller's process, with no port.

It leaves the process as it finds it: signals, logging, the recursion limit and any event loop stay the caller's.
"""

import os
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from dataclasses import asdict
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

import orjson
from pydantic import ValidationError

from triskel.app.single_process import open_dataset, open_store
from triskel.client.backend import Request
from triskel.client.client import Client
from triskel.client.loading import Load, Upload
from triskel.client.validation import Validation
from triskel.cluster.datasets.definitions import options_of
from triskel.cluster.rpc.messages import Destination
from triskel.core.engine.budget import Budget
from triskel.core.rdf.documents import Document
from triskel.core.rdf.formats import by_name
from triskel.core.rdf.readers import check_iri
from triskel.core.rdf.terms import DEFAULT_GRAPH, Term, iri, is_iri
from triskel.core.rdf.writers import formats_for, write
from triskel.core.sparql.algebra import Dataset
from triskel.errors import BadRequest, NotAcceptable, TooLarge
from triskel.features.shacl.router import ShaclPlugin
from triskel.features.shacl.shapes_graph import ShapesDocument
from triskel.features.shacl.validation import validate
from triskel.router.api import Options
from triskel.router.routes.options import bindings_of, deletes_from_all
from triskel.router.routes.uploads import from_form
from triskel.router.service import Router
from triskel.settings import Settings
from triskel.web.bodies import as_file
from triskel.web.dataset_paths import DEFAULT_DATASET

if TYPE_CHECKING:
    from rdflib.query import Result

T = TypeVar("T")

_MOST_THREADS = 64


def open(path: str | os.PathLike[str] | None = None, **settings: Any) -> Client:
    """Open the store in a data folder, which is made if need be, or with no path a temporary store.

    The settings are those of `triskel serve`, such as `reasoning="owl-rl"`. `dataset="NAME"` opens another dataset
    of the folder than `default`, and makes it if need be. Close the store, or use `with`.
    """
    return Client._on(EmbeddedBackend(path, settings))


class EmbeddedBackend:
    """Runs each call on a worker thread, so that Ctrl-C cancels it and never interrupts the store's own code."""

    def __init__(self, path: str | os.PathLike[str] | None, settings: Mapping[str, Any]) -> None:
        with ExitStack() as stack:
            folder = stack.enter_context(TemporaryDirectory(prefix="triskel-")) if path is None else path
            given = {name: value for name, value in settings.items() if name != "dataset"}
            self._settings = _settings(Path(folder).expanduser().resolve(), given)
            if (dataset := str(settings.get("dataset") or DEFAULT_DATASET)) == DEFAULT_DATASET:
                opening = open_store(self._settings)
            else:
                options = {name: value for name, value in options_of(self._settings).items() if name in given}
                opening = open_dataset(self._settings, dataset, options)
            self._router: Router = stack.enter_context(opening)
            self._shapes = self._router.plugin(ShaclPlugin).catalog
            self._workers = stack.enter_context(ThreadPoolExecutor(_MOST_THREADS, "triskel"))
            # This also runs when the object is collected, and when the interpreter exits.
            self._close = weakref.finalize(self, stack.pop_all().close)

    def query(self, request: Request) -> "Result":
        from triskel.client.results import result_of  # It imports rdflib.

        def work(budget: Budget) -> "Result":
            with self._router.query(request.text, _options(request), budget) as answer:
                return result_of(answer, budget.check)

        return self._run(work, self._budget(request))

    def export(self, request: Request, format: str) -> bytes:
        def work(budget: Budget) -> bytes:
            with self._router.query(request.text, _options(request), budget) as answer:
                if (chosen := by_name(format, formats_for(answer))) is None:
                    names = ", ".join(it.name for it in formats_for(answer))
                    raise NotAcceptable(f"This answer cannot be written as {format}, only as one of {names}.")
                return b"".join(write(answer, chosen))

        return self._run(work, self._budget(request))

    def update(self, request: Request) -> Mapping[str, Any]:
        options = _options(request)
        return asdict(
            self._run(lambda budget: self._router.update(request.text, options, budget), self._budget(request))
        )

    def load(self, load: Load, uploads: Sequence[Upload]) -> Mapping[str, Any]:
        body, target = load.body(uploads), _graph(load.target)
        graph = target[1:-1] if target is not None and is_iri(target) else None
        if body.base is not None:
            check_iri(body.base)
        document = Document(
            body.name, load.format, body.media_type, body.base or graph, graph, load.skip_invalid, load.encode_iris
        )
        destination = None if target is None else Destination(target, "keep" if load.into_graph is None else "move")

        def work(budget: Budget) -> dict[str, Any]:
            file = self._file(body.pieces, budget)
            with (
                from_form(file, document, []) if body.media_type else nullcontext((file, document)) as (
                    stream,
                    described,
                )
            ):
                replaced = target if load.replace else None
                written, report = self._router.load(stream, described, replaced, destination=destination)
            return asdict(report) | asdict(written)

        return self._run(work, Budget())

    def restore(self, pieces: Iterable[bytes], graph: str | None) -> Mapping[str, Any]:
        target = _graph(graph)
        return asdict(self._run(lambda budget: self._router.restore(self._file(pieces, budget), target), Budget()))

    def prefixes(self) -> dict[str, str]:
        return self._run(lambda _: self._router.prefixes(), Budget())

    def set_prefix(self, name: str, namespace: str | None) -> None:
        self._run(lambda _: self._router.set_prefix(name, namespace), Budget())

    def validate(self, validation: Validation) -> Mapping[str, Any]:
        graphs, options = _graphs(validation.graphs), Options(infer=validation.infer, wait=validation.wait)
        if validation.limit is not None and validation.limit < 0:
            raise BadRequest(f"The limit should be a number of results, not {validation.limit!r}.")

        def work(budget: Budget) -> Any:
            source = validation.shapes if isinstance(validation.shapes, str) else _shapes_in(validation.shapes)
            report = validate(self._shapes, source, graphs, options, budget, validation.limit)
            return orjson.loads(b"".join(report.json()))

        return dict(self._run(work, self._budget(Request("", validation.timeout))))

    def shapes(self) -> list[dict[str, Any]]:
        return self._run(lambda _: self._shapes.listing(), Budget())

    def put_shapes(self, name: str, file: Upload, enforce: bool, graphs: Sequence[str]) -> Mapping[str, Any]:
        work = partial(self._shapes.put, name, _shapes_in(file), enforce, _graphs(graphs))
        version, warnings = self._run(work, self._budget(Request("")))
        return {"version": version, "warnings": list(warnings)}

    def drop_shapes(self, name: str) -> None:
        self._run(partial(self._shapes.delete, name), self._budget(Request("")))

    def status(self) -> dict[str, Any]:
        return self._run(lambda _: self._router.status(), Budget())

    def close(self) -> None:
        self._close()

    def _run(self, work: Callable[[Budget], T], budget: Budget) -> T:
        if not self._close.alive:
            raise BadRequest("The store has been closed.")
        future = self._workers.submit(work, budget)
        try:
            future.exception()
        except KeyboardInterrupt:
            budget.cancel()
            raise
        return future.result()

    def _budget(self, request: Request) -> Budget:
        if not (request.timeout or 0) >= 0:
            raise BadRequest(f"The timeout should be a number of seconds, not {request.timeout!r}.")
        longest = self._settings.max_query_time
        return Budget(min(request.timeout or longest, longest), self._settings.max_query_memory)

    def _file(self, pieces: Iterable[bytes], budget: Budget) -> BinaryIO:
        def checked() -> Iterator[bytes]:
            size, limit = 0, self._settings.max_body_size
            for piece in pieces:
                budget.check()
                if (size := size + len(piece)) > limit:
                    raise TooLarge(f"The upload is larger than the limit of {limit:,} bytes (max-body-size).")
                yield piece
            budget.check()

        return as_file(checked())


def _settings(folder: Path, given: Mapping[str, Any]) -> Settings:
    if unknown := sorted(given.keys() - (Settings.model_fields.keys() - {"data_dir"})):
        raise BadRequest(f"There is no setting {unknown[0]}. The settings are the flags of `triskel serve`, with _.")
    try:
        return Settings(data_dir=folder, **given)
    except ValidationError as error:
        first = error.errors()[0]
        raise BadRequest(f"The setting {'.'.join(map(str, first['loc']))} is wrong: {first['msg']}.") from None


def _options(request: Request) -> Options:
    if request.graph:
        check_iri(request.graph)
    return Options(
        dataset=Dataset((iri(request.graph),), ()) if request.graph else None,
        union_default_graph=request.union_default_graph,
        infer=request.infer,
        wait=request.wait,
        delete_from_all=deletes_from_all(request.delete_from),
        create_silent=request.create_silent,
        bindings=bindings_of(request.bindings.items()),
    )


def _shapes_in(file: Upload) -> ShapesDocument:
    return ShapesDocument(b"".join(file.pieces), Document(file.name, base=file.base))


def _graphs(names: Sequence[str]) -> tuple[Term, ...]:
    return tuple(filter(None, map(_graph, dict.fromkeys(names))))


def _graph(name: str | None) -> Term | None:
    if name is None or name == DEFAULT_GRAPH:
        return name
    check_iri(name)
    return iri(name)
