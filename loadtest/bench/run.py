"""What a section is given: the data, the report, and stores that are stopped and deleted when it ends."""

import re
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from loadtest.bench.datasets import Datasets, Workload
from loadtest.bench.errors import BenchError
from loadtest.bench.report import Report
from loadtest.bench.stores.fuseki import Fuseki, fetch_jars
from loadtest.bench.stores.oxigraph import Oxigraph
from loadtest.bench.stores.server import Server
from loadtest.bench.stores.triskel import Triskel
from loadtest.bench.stores.virtuoso import Virtuoso

S = TypeVar("S", bound=Server)


@dataclass(frozen=True, slots=True)
class Run:
    datasets: Datasets
    report: Report
    scratch: Path
    cleanup: ExitStack
    quick: bool
    copies: list[int]
    with_virtuoso: bool
    all_peers: bool
    baseline: Path | None
    """The `triskel` command of an earlier release."""
    only: str
    """A regular expression. Where a section has named cases, it runs those that match."""

    def wants(self, case: str) -> bool:
        return re.search(self.only, case) is not None

    def cases(self, cases: Mapping[str, Callable[["Run"], None]]) -> None:
        """Runs those that are wanted. One that fails does not stop the others."""
        if not any(map(self.wants, cases)):
            raise BenchError(f"no case matches {self.only!r}; there are {', '.join(cases)}")
        for name in filter(self.wants, cases):
            try:
                with ExitStack() as cleanup:
                    cases[name](replace(self, cleanup=cleanup))
            except (BenchError, OSError) as error:
                self.report.fault(f"{name} stopped early: {error}")

    def nomisma(self) -> Path:
        return self.datasets.nomisma_demo() if self.quick else self.datasets.nomisma(1)

    def lubm(self) -> Workload:
        return self.datasets.lubm(1 if self.quick else 10)

    def real(self) -> Workload:
        return self.datasets.real(whole=not self.quick)

    def triskel(self, name: str = "Triskel", arguments: str = "serve", program: Path | None = None) -> Triskel:
        return self._keep(Triskel(name, self.folder(), arguments.split(), program))

    def baselines(self) -> list[Server]:
        """The earlier release, if one was given."""
        return [self.triskel("baseline", program=self.baseline)] if self.baseline else []

    def oxigraph(self) -> Oxigraph:
        return self._keep(Oxigraph("Oxigraph", self.folder()))

    def virtuoso(self) -> Virtuoso:
        return self._keep(Virtuoso("Virtuoso", self.folder()))

    def fuseki(self) -> Fuseki:
        return self._keep(Fuseki("Fuseki", self.folder(), fetch_jars(self.scratch)))

    def peers(self) -> list[Server]:
        """Oxigraph comes first: its answers are the reference."""
        return [self.oxigraph(), self.virtuoso()] if self.with_virtuoso else [self.oxigraph()]

    def folder(self) -> Path:
        return Path(self.cleanup.enter_context(TemporaryDirectory(prefix="store-", dir=self.scratch)))

    def _keep(self, server: S) -> S:
        self.cleanup.callback(server.stop)
        return server


def load_each(servers: list[Server], file: Path) -> dict[Server, float]:
    """Seconds for each server, which has the machine to itself while it loads."""
    seconds = {}
    for server in servers:
        seconds[server] = server.load(file)
        server.rest()
    return seconds
