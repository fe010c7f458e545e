"""A cluster of real processes with two routers and two ingests, whose members a test can fail one by one."""

import shutil
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import httpx
import pytest
from redis import Redis

from tests.cluster.backing import OUTSIDE_KAFKA, eventually, fresh_prefix, paused, require_cluster_extra
from tests.ports import free_port
from triskel.app.local_cluster import programs
from triskel.app.local_cluster.supervisor import Supervisor
from triskel.app.local_cluster.up import start_backing_services
from triskel.cluster.log.kafka.log import KafkaLog
from triskel.cluster.log.tail import Tail
from triskel.settings import Settings

ROUTERS = ("router-0", "router-1")
INGESTS = ("ingest-0", "ingest-1")
TIMEOUT = 90


@contextmanager
def rig(folder, **settings):
    require_cluster_extra()
    defaults = {"data_dir": folder, "shards": 3, "replicas": 2, "kafka": OUTSIDE_KAFKA, "prefix": fresh_prefix()}
    hooks = {"response": [_show_failure]}
    headers = {"Authorization": f"Bearer {settings['admin_token']}"} if "admin_token" in settings else {}
    client = httpx.Client(timeout=300, trust_env=False, event_hooks=hooks, headers=headers)
    with Supervisor(folder) as supervisor, client as http:
        try:
            yield Rig(supervisor, http, start_backing_services(supervisor, Settings(**defaults | settings)))
        finally:
            # pytest shows this beside a test that fails.
            for path in sorted(folder.glob("*-*.log")):
                print(f"--- {path}\n{path.read_text(errors='replace')[-4000:]}")


def _show_failure(response):
    if response.is_server_error:
        print(f"{response.request.url}: {response.read().decode()}")


class Rig:
    """Nothing is restarted unless the test says so."""

    def __init__(self, supervisor, http, settings):
        self.settings, self.http, self._supervisor = settings, http, supervisor
        self.shards = [f"shard-{number}" for number in range(settings.shards)]
        self._shards_ever = len(self.shards)
        self._running = set()
        self._ports = {name: free_port() for name in ROUTERS}
        self.urls = [f"http://{self.host(name)}:{port}" for name, port in self._ports.items()]
        self.start(*self.shards, *INGESTS, *ROUTERS)
        self.settle()
        if settings.datasets:
            eventually(lambda: http.get(f"{self.urls[0]}/readyz").is_success, TIMEOUT)

    def host(self, name):
        return programs.LOOPBACK

    def program(self, name, settings):
        program = programs.service(name.partition("-")[0], name, settings, self.host(name), self._ports.get(name, 0))
        return replace(program, output=self.settings.data_dir / f"{name}.log")

    def start(self, *names, **changed):
        self._running.update(names)
        settings = self.settings.model_copy(update=changed)
        self._supervisor.start(*(self.program(name, settings) for name in names))

    def process(self, name):
        return self._supervisor.process(name)

    def kill(self, *names):
        self._running.difference_update(names)
        for name in names:
            self._supervisor.process(name).kill()
        self._supervisor.stop(*names)

    @contextmanager
    def killed(self, *names):
        self.kill(*names)
        try:
            yield
        finally:
            self.start(*names)

    @contextmanager
    def stopped(self, name):
        """For Redis and the broker, which saves on the way."""
        program = self._supervisor.program(name)
        self._supervisor.stop(name)
        try:
            yield
        finally:
            self._supervisor.start(program)

    @contextmanager
    def crashed(self, *names):
        """SIGKILL for any of the processes, also Redis and the brokers. They come back as they were."""
        before = [self._supervisor.program(name) for name in names]
        for name in names:
            self._supervisor.process(name).kill()
        self._supervisor.stop(*names)
        try:
            yield
        finally:
            self._supervisor.start(*before)

    def paused(self, name):
        return paused(self._supervisor.process(name))

    def wipe(self, shard):
        with self.killed(shard):
            shutil.rmtree(self.settings.data_dir / shard)

    def flush_redis(self):
        with closing(Redis.from_url(self.settings.redis.get_secret_value())) as redis:
            redis.flushall()

    def add_shard(self):
        name = f"shard-{self._shards_ever}"
        self._shards_ever += 1
        self.shards.append(name)
        self.start(name)
        return name

    def drain(self, shard):
        eventually(lambda: self.http.post(f"{self.urls[0]}/admin/shards/{shard}/drain").is_success, TIMEOUT)

    def retire(self, shard):
        """Stop a shard once it says that it is drained."""
        self.wait_for(lambda status: state_of(status, shard) == "drained")
        self.lose(shard)

    def lose(self, shard):
        self.shards.remove(shard)
        self.kill(shard)

    def holdings(self):
        """The pairs of a partition and a shard that serves it, from the log itself."""
        with closing(KafkaLog(self.settings)) as log:
            replicas = Tail(log).latest().catalog.routing.replicas
        return {(partition, shard) for partition, shards in enumerate(replicas) for shard in shards}

    def trim_past(self, version):
        def trimmed():
            # Under steady writes there is always more to trim, and the reply is long in coming.
            with suppress(httpx.ReadTimeout):
                self.http.post(f"{self.urls[0]}/admin/compact", timeout=2)
            return log.start() > version

        with closing(KafkaLog(self.settings)) as log:
            eventually(trimmed, TIMEOUT)

    def status(self, router=0):
        return self.http.get(f"{self.urls[router]}/status").raise_for_status().json()

    def wait_for(self, condition, router=0):
        """The first status that meets the condition."""
        latest = {}

        def met():
            for name in self._running:
                if self._supervisor.process(name).poll() is not None:
                    pytest.fail(f"{name} has ended by itself.")
            latest.update(self.status(router))
            return condition(latest)

        try:
            eventually(met, TIMEOUT, [httpx.HTTPError], every=0.2)
        except AssertionError:
            raise AssertionError(f"The cluster stays at {latest}") from None
        return latest

    def leader(self):
        return self.wait_for(lambda status: status["leader"])["leader"]

    def settle(self):
        """Wait until both routers see every member in its present process, and nothing is left to move."""

        def settled(status):
            ready = {(shard["id"], shard["pid"]) for shard in status["shards"] if shard["state"] == "ready"}
            running = {(name, self._supervisor.process(name).pid) for name in self.shards}
            return status["settled"] and ready >= running and set(INGESTS) <= {each["id"] for each in status["members"]}

        return [self.wait_for(settled, router) for router in range(len(ROUTERS))][-1]

    def query(self, text, router=0):
        headers = {"accept": "application/sparql-results+json"}
        return self.http.post(f"{self.urls[router]}/sparql", data={"query": text}, headers=headers)

    def update(self, text, router=0):
        return self.http.post(f"{self.urls[router]}/sparql", data={"update": text})


def state_of(status, shard):
    return next((each["state"] for each in status["shards"] if each["id"] == shard), None)


def rows_of(response):
    assert response.status_code == 200, response.text
    answer = response.json()
    return [tuple(row[name]["value"] for name in answer["head"]["vars"]) for row in answer["results"]["bindings"]]
