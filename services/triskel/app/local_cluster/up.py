"""Runs a local cluster in the foreground, until a signal."""

import logging
import re
import signal
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException

from pydantic import SecretStr

from triskel.app.data_folder import lock_data_folder
from triskel.app.local_cluster import programs
from triskel.app.local_cluster.brokers import brokers_for
from triskel.app.local_cluster.programs import LOOPBACK
from triskel.app.local_cluster.supervisor import Supervisor
from triskel.errors import BadRequest
from triskel.settings import Settings
from triskel.web.server import listen, url_of

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1


def cluster_up(settings: Settings) -> None:
    programs.require("kafka", "redis")
    with listen(settings.host, settings.port) as listener:
        port, url = listener.getsockname()[1], url_of(listener)
    folder = settings.data_dir.resolve()
    if (folder / "log").is_dir() or (folder / "datasets").is_dir():
        raise BadRequest(f"{folder} holds a store of `triskel serve`. Move it to a cluster with backup and restore.")
    with lock_data_folder(folder), _recording_signals() as signals, Supervisor(folder) as supervisor:
        settings = start_backing_services(supervisor, settings.model_copy(update={"data_dir": folder}))
        shards = _shard_numbers(settings)
        for number in shards:
            own = settings.model_copy(update={"leaving": number >= settings.shards})
            supervisor.start(programs.service("shard", f"shard-{number}", own))
        supervisor.start(programs.service("ingest", "ingest-0", settings))
        for number in range(settings.reasoners):
            supervisor.start(programs.service("reasoner", f"reasoner-{number}", settings))
        supervisor.start(programs.service("ranker", "ranker-0", settings))
        supervisor.start(programs.service("router", "router-0", settings, settings.host, port))
        log.info("Starting %d shards and the other services in %s. Ctrl-C stops them.", len(shards), folder)
        ready = False
        while not signals:
            supervisor.revive()
            if not ready and (ready := _is_ready(url)):
                log.info("Triskel is ready at %s, with SPARQL at %s/sparql", url, url)
            time.sleep(_POLL_SECONDS)
        log.info("Stopping the cluster.")


def start_backing_services(supervisor: Supervisor, settings: Settings) -> Settings:
    """Start the brokers and Redis, unless the settings name the user's own. Returns settings that name both."""
    if brokers := brokers_for(settings):
        supervisor.start(*brokers)
        own = {
            "kafka": ",".join(f"{LOOPBACK}:{broker.port}" for broker in brokers),
            "kafka_security": "PLAINTEXT",
            # Left open, it would depend on how many brokers have joined when the topics are made.
            "kafka_replication": settings.kafka_replication or min(3, len(brokers)),
        }
        settings = settings.model_copy(update=own)
    if not settings.redis.get_secret_value():
        redis = programs.redis(settings.data_dir, programs.free_ports(1)[0])
        supervisor.start(redis)
        settings = settings.model_copy(update={"redis": SecretStr(f"redis://{LOOPBACK}:{redis.port}")})
    return settings


def _is_ready(url: str) -> bool:
    with suppress(OSError, HTTPException), closing(HTTPConnection(url.removeprefix("http://"), timeout=1)) as router:
        router.request("GET", "/readyz")
        return router.getresponse().status == HTTPStatus.OK
    return False


def _shard_numbers(settings: Settings) -> list[int]:
    """Return the shards to run. Those of an earlier, larger cluster run too, to hand over their partitions."""
    earlier = (re.fullmatch(r"shard-(0|[1-9][0-9]*)", path.name) for path in settings.data_dir.iterdir())
    return sorted({*range(settings.shards), *(int(match[1]) for match in earlier if match)})


@contextmanager
def _recording_signals() -> Iterator[list[int]]:
    """Only record the stop signals, so that a second Ctrl-C cannot cut the orderly stop short."""
    recorded: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    # Under `nohup` it is ignored, and has to stay so.
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, lambda received, _: recorded.append(received)) for number in numbers}
    try:
        yield recorded
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
