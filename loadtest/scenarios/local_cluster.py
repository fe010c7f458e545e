"""The cluster that a load test starts for itself, and may therefore watch and harm."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import httpx
import psutil

from loadtest.bench.stores.triskel import Triskel
from loadtest.scenarios.exchanges import credentials
from loadtest.scenarios.loading import LoadTestError

_ROLES = ("router", "ingest", "shard")
_TIMEOUT_SECONDS = 180


class LocalCluster(Triskel):
    def __init__(self, folder: Path) -> None:
        super().__init__("The cluster", folder, ["cluster", "up", "--host=127.0.0.1", "--shards=3", "--replicas=2"])
        self.url = f"http://127.0.0.1:{self.port}"

    def status(self) -> Any:
        try:
            reply = httpx.get(f"{self.url}/status", headers=credentials(), timeout=60, trust_env=False)
            return reply.raise_for_status().json()
        except httpx.HTTPError as error:
            raise LoadTestError(f"The cluster gave no status: {error}") from error

    def settle(self) -> None:
        deadline = monotonic() + _TIMEOUT_SECONDS
        while not self.status()["settled"]:
            if monotonic() > deadline:
                raise LoadTestError(f"The cluster did not settle in {_TIMEOUT_SECONDS} s.")
            sleep(0.5)

    def kill_shard(self) -> tuple[str, int]:
        """SIGKILL for the shard with the most rows. Returns its name and process id."""
        shard = max(self.status()["shards"], key=lambda it: it["rows"])
        for process in self.processes():
            if process.pid == shard["pid"]:
                process.kill()
                return shard["id"], process.pid
        raise LoadTestError(f"{shard['id']} is no process of this cluster.")

    def has_replaced(self, name: str, pid: int) -> bool:
        return any(it["id"] == name and it["pid"] != pid and it["state"] == "ready" for it in self.status()["shards"])

    def memory(self) -> Counter[str]:
        """Resident bytes by role, mapped files included."""
        resident = Counter(dict.fromkeys((*_ROLES, "broker", "others"), 0))
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                other = "broker" if process.name() in ("noida-db", "java") else "others"
                resident[next((it for it in process.cmdline() if it in _ROLES), other)] += process.memory_info().rss
        return resident
