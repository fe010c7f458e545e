"""The interface between the router's HTTP routes and the store.

Unless it says otherwise, a call blocks, and so belongs on a worker thread.
"""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Protocol

from triskel.cluster.datasets.definitions import DatasetOptions, Definition
from triskel.cluster.rpc.messages import Destination, Written
from triskel.core.engine.budget import Budget
from triskel.core.rdf.answers import Answer, Statements
from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import Dataset


@dataclass(frozen=True, slots=True)
class Options:
    """What a request says beside the text of its query or update."""

    base: str | None = None
    dataset: Dataset | None = None
    """From `default-graph-uri` and `named-graph-uri`, or `using-graph-uri` and `using-named-graph-uri`."""
    union_default_graph: bool | None = None
    """None leaves it to the server's setting."""
    infer: bool = True
    """Whether the reasoner's triples are seen."""
    wait: bool = False
    inference: str | None = None
    """The name of an inference context."""
    same_as: bool = False
    delete_from_all: bool = False
    """In an update, a deleted triple with no GRAPH goes from every graph."""
    create_silent: bool | None = None
    """In an update, CREATE acts as CREATE SILENT. None leaves it to the server's setting."""
    bindings: Mapping[str, Term] = field(default_factory=dict)
    """The values of some variables, by their names."""
    with_graph: Term | None = None
    """In an update, the graph that takes the place of the default graph."""


@dataclass(frozen=True, slots=True)
class GraphState:
    """A graph, or the whole dataset, at one version."""

    quads: int
    digest: str
    """A hash that is the same whenever the quads are."""


@dataclass(frozen=True, slots=True)
class Precondition:
    """A write is made only if `check` raises nothing for the state that `graph` has at the write's commit."""

    graph: Term
    """An IRI, `DEFAULT_GRAPH` or "all"."""
    check: Callable[[GraphState], None]


class Datasets(Protocol):
    """The operations that the routes under /admin/datasets need."""

    def definitions(self) -> list[Definition]:
        """Return all datasets: `default`, and then the others by name."""

    def define(self, name: str, options: DatasetOptions, must_be_new: bool) -> tuple[Definition, bool]:
        """Make a dataset, or set these options of one that exists. Returns it, and whether it is new."""

    def drop(self, name: str) -> None: ...


class Store(Protocol):
    """The operations that the routes need. `Router` implements them."""

    def query(self, text: str, options: Options, budget: Budget) -> AbstractContextManager[Answer]:
        """Evaluate a query. The answer's batches can be read until the block ends."""

    def query_at_once(self, text: str, options: Options) -> Answer | None:
        """Answer a small query that has come before. Unlike the other calls this does not block, and may give None."""

    def explain(self, text: str, options: Options, budget: Budget, analyze: bool) -> dict[str, Any]: ...

    def update(self, text: str, options: Options, budget: Budget) -> Written: ...

    def update_at_once(self, text: str, options: Options, budget: Budget) -> Future[Written | None] | None:
        """Begin a small update that has come before, without blocking. After None, now or later, nothing was done."""

    def load(
        self,
        stream: BinaryIO,
        document: Document,
        replace: Term | None = None,
        *,
        destination: Destination | None = None,
        precondition: Precondition | None = None,
    ) -> tuple[Written, ReadReport]:
        """Add a document in one transaction, which first clears `replace`: an IRI, `DEFAULT_GRAPH` or "all"."""

    def clear(self, target: Term, precondition: Precondition | None = None) -> Written:
        """Empty an IRI's graph, `DEFAULT_GRAPH` or "all"."""

    def has_graph(self, graph: Term) -> bool:
        """Whether the graph holds any triple."""

    def graph_state(self, target: Term, version: int) -> GraphState:
        """Return the state of an IRI's graph, `DEFAULT_GRAPH` or "all", at a version that was just the latest."""

    def dump(
        self, graph: Term | None, budget: Budget, inferred: bool = False
    ) -> AbstractContextManager[tuple[GraphState, Statements]]:
        """One graph's triples or, for None, all quads. If `inferred`, the reasoner's join the default graph."""

    def backup(self) -> AbstractContextManager[Iterator[bytes]]:
        """One version of the whole store, as the pieces of a backup file."""

    def restore(self, stream: BinaryIO, graph: Term | None = None) -> Written:
        """Fill an empty store from a backup file, or replace one graph of any store by that of the backup."""

    def metadata(self, certain: bool = False) -> dict[str, str]:
        """Return the catalog's metadata entries. While the log is down they may be old, unless `certain`."""

    def set_metadata(self, name: str, text: str | None, must_be_new: bool = False) -> int:
        """Create, replace or, with None, remove a metadata entry. Returns the version that holds the change.

        If `must_be_new` and the entry exists, it raises `WriteConflict`.
        """

    def prefixes(self) -> dict[str, str]:
        """Return the namespace of each of the dataset's prefixes."""

    def set_prefix(self, name: str, namespace: str | None) -> int:
        """Set or, with None, remove a prefix. Returns the version that holds the change."""

    def compact(self) -> None:
        """Merge segments, free the room of deleted quads and trim the log. Returns when that is done."""

    def drain(self, shard: str) -> None:
        """Have a shard hand over all its partitions. Returns at once; `status` shows the progress."""

    def status(self) -> dict[str, Any]: ...

    def log_outage(self) -> str | None:
        """Why the log cannot be reached, or None if it can."""

    def why_read_only(self) -> str | None:
        """Return why the store refuses all writes until an operator acts, or None."""

    def unready(self) -> str | None:
        """Why the store cannot serve yet, or None if it can."""
