"""Oxigraph's server, filled by its bulk loader and then optimised, as the loader advises."""

from collections.abc import Sequence
from pathlib import Path

from loadtest.bench.client import HOST
from loadtest.bench.stores.server import Server, installed, time_command


class Oxigraph(Server):
    endpoint = "/query?"
    update_path = "/update"

    def command(self) -> Sequence[str | Path]:
        return [installed("oxigraph"), "serve", "--location", self.data, "--bind", f"{HOST}:{self.port}"]

    def load(self, file: Path) -> float:
        seconds = time_command(installed("oxigraph"), "load", "--location", self.data, "--file", file)
        seconds += time_command(installed("oxigraph"), "optimize", "--location", self.data)
        self.start()
        return seconds
