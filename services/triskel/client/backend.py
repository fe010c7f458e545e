"""What `Client` asks of a store, whether that runs behind HTTP or inside this process."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from triskel.client.loading import Load, Upload
from triskel.client.validation import Validation
from triskel.core.rdf.terms import Term

if TYPE_CHECKING:
    from rdflib.query import Result


@dataclass(frozen=True, slots=True)
class Request:
    """A query or an update, with the options that `Client` takes for it."""

    text: str
    timeout: float | None = None
    bindings: Mapping[str, Term] = field(default_factory=dict)
    union_default_graph: bool | None = None
    graph: str | None = None
    infer: bool = True
    wait: bool = False
    delete_from: str | None = None
    create_silent: bool | None = None


class Backend(Protocol):
    """The methods that write return the fields of the JSON reply that the HTTP API gives for that write."""

    def query(self, request: Request) -> "Result": ...

    def export(self, request: Request, format: str) -> bytes: ...

    def update(self, request: Request) -> Mapping[str, Any]: ...

    def load(self, load: Load, uploads: Sequence[Upload]) -> Mapping[str, Any]: ...

    def restore(self, pieces: Iterable[bytes], graph: str | None) -> Mapping[str, Any]: ...

    def prefixes(self) -> dict[str, str]: ...

    def set_prefix(self, name: str, namespace: str | None) -> None: ...

    def validate(self, validation: Validation) -> Mapping[str, Any]: ...

    def shapes(self) -> list[dict[str, Any]]: ...

    def put_shapes(self, name: str, file: Upload, enforce: bool, graphs: Sequence[str]) -> Mapping[str, Any]: ...

    def drop_shapes(self, name: str) -> None: ...

    def status(self) -> dict[str, Any]: ...

    def close(self) -> None: ...
