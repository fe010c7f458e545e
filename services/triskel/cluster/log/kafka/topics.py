"""Makes, checks and trims Kafka's topics, through kafka-python's admin client."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from itertools import combinations
from typing import TypeVar

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType

from triskel.cluster.log.kafka.brokers import TIMEOUT, Brokers, Partition
from triskel.cluster.log.kafka.connection import SOCKET_OPTIONS, check

logger = logging.getLogger("triskel")
# The client logs each failed connection and each busy moment. What matters of that reaches us as an error.
logging.getLogger("kafka").setLevel(logging.CRITICAL)

_KEEP_EVERYTHING = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_UNCLEAN_ELECTION = {"unclean.leader.election.enable": "false"}
_PREFERRED = {
    # Kafka frees the disk a whole segment at a time, and its default is 1 GiB.
    "segment.bytes": str(128 << 20),
    # The rows are compressed already.
    "compression.type": "producer",
    "max.message.bytes": "1048588",
    **_UNCLEAN_ELECTION,
}
"""Where a policy refuses one of these, the broker's own value is taken."""
_REFUSALS = (errors.PolicyViolationError.errno, errors.InvalidConfigurationError.errno)
_USUAL_MIN_IN_SYNC = 2

T = TypeVar("T")


class Topics:
    """Creates, inspects and trims topics. Safe to share between threads."""

    def __init__(self, brokers: Brokers, segment_bytes: int | None = None) -> None:
        self._preferred = _PREFERRED | ({"segment.bytes": str(segment_bytes)} if segment_bytes else {})
        self._brokers = brokers
        self._min_in_sync: dict[str, int] = {}

    def ensure(self, topic: str, partitions: int, replication: int | None, timeout: float) -> int:
        """Make a topic unless it is there, and return the number of partitions that it has."""

        def attempt(timeout: float) -> int:
            cluster = self._brokers.describe(topic, timeout)
            if cluster.topics[0].error_code == errors.UnknownTopicOrPartitionError.errno:
                replicas = replication or min(3, len(cluster.brokers))
                self._administer(lambda admin: _create(admin, topic, partitions, replicas, self._preferred))
                cluster = self._brokers.describe(topic, timeout)
            check(cluster.topics[0].error_code)
            if topic not in self._min_in_sync:
                replicas = len(cluster.topics[0].partitions[0].replica_nodes)
                self._min_in_sync[topic] = self._administer(lambda admin: _inspect(admin, topic, replicas))
            return len(cluster.topics[0].partitions)

        return self._brokers.retry(attempt, (), timeout, failover=True)

    def exists(self, topic: str) -> bool:
        """Whether a topic is there for this user. One that the user may not see counts as absent."""

        def attempt(timeout: float) -> bool:
            code = self._brokers.describe(topic, timeout).topics[0].error_code
            return code not in (errors.UnknownTopicOrPartitionError.errno, errors.TopicAuthorizationFailedError.errno)

        return self._brokers.retry(attempt, (), TIMEOUT)

    def min_in_sync(self, topic: str) -> int:
        """How many replicas have a message when it is acknowledged, at least. Known from `ensure` on."""
        return self._min_in_sync[topic]

    def delete_before(self, offsets: Mapping[Partition, int]) -> None:
        """Delete each partition's messages before its offset, with one request to each leader."""
        wanted = {TopicPartition(*partition): offset for partition, offset in offsets.items()}
        self._brokers.retry(lambda _: self._administer(lambda admin: admin.delete_records(wanted)), (), TIMEOUT)

    def _administer(self, work: Callable[[KafkaAdminClient], T]) -> T:
        """Run `work` with a new admin client, which starts from a broker that answers and so has no stale metadata.

        The client's timeouts do not bound a whole call, so it runs on a thread that can be left behind.
        """
        host, port = self._brokers.answering(TIMEOUT)
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                with KafkaAdminClient(
                    bootstrap_servers=f"[{host}]:{port}" if ":" in host else f"{host}:{port}",
                    client_id="triskel",
                    bootstrap_timeout_ms=round(TIMEOUT * 1000),
                    request_timeout_ms=round(TIMEOUT * 1000),
                    socket_options=SOCKET_OPTIONS,
                    **self._brokers.security,
                ) as admin:
                    outcome.set_result(work(admin))
            except Exception as error:
                if not outcome.done():
                    outcome.set_exception(error)

        threading.Thread(target=run, name="kafka-admin", daemon=True).start()
        return outcome.result(2 * TIMEOUT)


def _create(admin: KafkaAdminClient, topic: str, partitions: int, replicas: int, wanted: dict[str, str]) -> None:
    required = _KEEP_EVERYTHING | {"min.insync.replicas": str(min(_USUAL_MIN_IN_SYNC, replicas))}
    for preferred in _largest_subsets_first(wanted):
        new = {"num_partitions": partitions, "replication_factor": replicas, "configs": required | preferred}
        (made,) = admin.create_topics({topic: new}, raise_errors=False)["topics"]
        if made["error_code"] not in _REFUSALS:
            break
    if made["error_code"] not in (0, errors.TopicAlreadyExistsError.errno):
        raise errors.for_code(made["error_code"])(f"the topic {topic} cannot be made: {made['error_message']}")
    if not made["error_code"] and (refused := sorted(wanted.keys() - preferred.keys())):
        logger.warning("Kafka refuses our %s for the topic %s, which has the broker's own.", ", ".join(refused), topic)


def _largest_subsets_first(settings: dict[str, str]) -> Iterator[dict[str, str]]:
    """Yield every subset of the settings to try. A policy's refusal is free text, and need not name the setting."""
    for size in range(len(settings), -1, -1):
        yield from map(dict, combinations(settings.items(), size))


def _inspect(admin: KafkaAdminClient, topic: str, replicas: int) -> int:
    """Warn of settings that can lose writes, and return `min.insync.replicas`."""
    described = admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)], config_filter="all")
    found = {name: config["value"] for name, config in described["topic"][topic].items()}
    if not found:
        # The client hides why. Either that broker has yet to hear of the topic, or we may not see its settings.
        (known,) = admin.describe_topics([topic])
        check(known["error_code"])
        if "DESCRIBE_CONFIGS" in (known.get("authorized_operations") or ()):
            raise errors.UnknownTopicOrPartitionError()
        logger.warning("The settings of the Kafka topic %s cannot be read, and are taken to be the usual ones.", topic)
    usual = min(_USUAL_MIN_IN_SYNC, replicas)
    min_in_sync = min(int(found.get("min.insync.replicas", usual)), replicas)
    unsafe = [name for name, safe in (_KEEP_EVERYTHING | _UNCLEAN_ELECTION).items() if found.get(name, safe) != safe]
    for name in unsafe + (["min.insync.replicas"] if min_in_sync < usual else []):
        logger.warning("The Kafka topic %s has %s=%s, so it can lose acknowledged writes.", topic, name, found[name])
    return min_in_sync
