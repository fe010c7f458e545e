"""Drives a store with `wrk`, which unlike a Python client is not itself the limit on requests a second."""

import shutil
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

from loadtest.bench.client import HOST
from loadtest.bench.errors import BenchError
from loadtest.bench.stores.server import Server


@dataclass(frozen=True, slots=True)
class Summary:
    succeeded: int
    refused: int
    """Replies with a status of 400 or more."""
    seconds: float
    median: float
    p99: float
    """In milliseconds, as is the median."""

    def rate(self) -> float:
        return self.succeeded / self.seconds


def require() -> None:
    if not shutil.which("wrk"):
        raise BenchError("wrk is not installed; Debian's package has that name")


def ask(server: Server, queries: Iterable[str], clients: int, seconds: int) -> Summary:
    """Sends the queries in turn, over and over. All have to succeed."""
    summary = _run(server, (server.endpoint + urlencode({"query": query}) for query in queries), clients, 1, seconds)
    if summary.refused:
        raise BenchError(f"{server.name} refused {summary.refused:,} queries")
    return summary


def update(server: Server, template: str, clients: int, seconds: int, threads: int = 1) -> Summary:
    """Sends an update of one line, over and over. `wrk.lua` says what it replaces in each."""
    return _run(server, [template], clients, threads, seconds, server.update_path)


def _run(server: Server, lines: Iterable[str], clients: int, threads: int, seconds: int, *arguments: str) -> Summary:
    (file := server.folder / "wrk-requests.txt").write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    options = [f"--threads={threads}", f"--connections={clients}", f"--duration={seconds}", "--timeout=60"]
    script, url = Path(__file__).with_suffix(".lua"), f"http://{HOST}:{server.port}"
    command = ["wrk", *options, f"--script={script}", url, "--", str(file), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode or done.stderr:
        raise BenchError(f"wrk failed: {done.stderr or done.stdout}")
    replies, refused, broken, duration, median, p99 = map(float, done.stdout.splitlines()[-1].split())
    if broken or not replies:
        raise BenchError(f"{server.name} gave {replies:,.0f} replies, and {broken:,.0f} connections failed")
    return Summary(int(replies - refused), int(refused), duration / 1e6, median / 1000, p99 / 1000)
