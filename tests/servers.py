"""Starts the real `triskel` command as a server on a free loopback port, and stops it again."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.ports import free_port

COMMAND = [sys.executable, "-m", "triskel"]


@dataclass
class Server:
    url: str
    http: httpx.Client
    process: subprocess.Popen
    log_file: Path

    def log(self):
        return self.log_file.read_text(errors="replace")


def environment(**variables):
    """This process's variables, without the settings of whoever runs the tests."""
    kept = (name for name in os.environ if name == "TRISKEL_KERNELS" or not name.startswith("TRISKEL_"))
    return {name: os.environ[name] for name in kept} | variables


def serve(data_dir, *flags, **options):
    """`triskel serve`. The flags may also be files to load."""
    return running("serve", "--data-dir", data_dir, *flags, **options)


def cluster(data_dir, *flags, **options):
    """`triskel cluster up`."""
    return running("cluster", "up", "--data-dir", data_dir, *flags, **options)


@contextmanager
def running(*arguments, port=None, env=None, ready_within=120):
    """Any server command, once its `/readyz` answers 200."""
    port = port or free_port()
    url = f"http://127.0.0.1:{port}"
    with (
        tempfile.NamedTemporaryFile(prefix="triskel-", suffix=".log") as log,
        httpx.Client(base_url=url, timeout=120, trust_env=False) as http,
    ):
        process = subprocess.Popen(
            [*COMMAND, *map(str, arguments), "--port", str(port)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=environment(**(env or {})),
        )
        server = Server(url, http, process, Path(log.name))
        try:
            _wait_until_ready(server, ready_within)
            yield server
        finally:
            http.close()
            _stop(process)
            # pytest shows this beside a test that fails.
            print(server.log()[-20_000:], file=sys.stderr)


def _wait_until_ready(server, seconds):
    deadline = time.monotonic() + seconds
    while server.process.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if server.http.get("/readyz", timeout=5).status_code == 200:
                return
        time.sleep(0.05)
    raise RuntimeError(f"The server did not become ready (exit status {server.process.poll()}):\n{server.log()}")


def _stop(process):
    process.terminate()
    # A test may have left it paused.
    process.send_signal(signal.SIGCONT)
    try:
        process.wait(40)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
        raise
