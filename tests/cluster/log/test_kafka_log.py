"""What the log on Kafka does about limits, retries and outages, on noida-db behind a strict front."""

import random
import shutil
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import psutil
import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition, errors

from tests.cluster.backing import backing, eventually, opened_log
from tests.cluster.log.strict_front import strict_front
from tests.ports import free_port
from triskel.app.local_cluster import programs
from triskel.errors import BadRequest, Damaged, Unavailable

PAYLOAD = random.Random(0).randbytes(4_000_000)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("broker")


@pytest.fixture(scope="module")
def broker(folder):
    with backing(programs.broker, folder) as broker:
        yield broker


@pytest.fixture
def front(broker):
    with strict_front(broker.address) as front:
        yield front


def test_topics_are_made_to_keep_everything_and_writes_wait_for_every_replica(front):
    with opened_log(front.address, prefix="made") as log:
        log.append(b"record")
    assert front.acks == {-1}
    shapes = {name: (topic.num_partitions, topic.replication_factor) for name, topic in front.topics.items()}
    assert shapes == {"made-commits": (1, 1), "made-rows": (3, 1)}
    for topic in front.topics.values():
        configs = {config.name: config.value for config in topic.configs}
        assert (configs["retention.ms"], configs["retention.bytes"], configs["cleanup.policy"]) == (
            "-1",
            "-1",
            "delete",
        )
        assert (configs["min.insync.replicas"], configs["unclean.leader.election.enable"]) == ("1", "false")


def test_a_topic_that_exists_keeps_its_lanes(broker):
    with (
        opened_log(broker.address, prefix="kept") as first,
        opened_log(broker.address, prefix="kept", kafka_lanes=7) as second,
    ):
        assert first.staging_ends() == second.staging_ends() == (0, 0, 0)


def test_large_payloads_pass_the_limits_on_batches_and_fetches(front):
    with opened_log(front.address) as log:
        pointers = [log.stage(PAYLOAD[skipped:], 0) for skipped in range(2)]
        assert [log.fetch(pointer) for pointer in pointers] == [PAYLOAD, PAYLOAD[1:]]


def test_a_record_sent_again_after_a_lost_reply_is_stored_once(front):
    with opened_log(front.address) as log:
        log.append(b"first")
        front.replies_to_lose = 1
        assert log.append(b"second") == 1
        assert len(front.produced_at) == 3
        assert log.read(0) == [(0, b"first"), (1, b"second")]


def test_a_record_of_a_later_format_is_refused_by_name(broker):
    with opened_log(broker.address, prefix="later") as log, KafkaProducer(bootstrap_servers=broker.address) as producer:
        log.append(b"first")
        producer.send("later-commits", b"second", b"\x02", partition=0).get(10)
        with pytest.raises(Damaged, match="format 2, from a later Triskel"):
            log.read(1, wait=5)


def test_repeated_and_foreign_pieces_are_ignored_and_missing_or_altered_ones_are_damage(broker):
    with (
        opened_log(broker.address, prefix="pieces") as log,
        closing(KafkaConsumer(bootstrap_servers=broker.address, auto_offset_reset="earliest")) as consumer,
        KafkaProducer(bootstrap_servers=broker.address) as producer,
    ):
        pointer = log.stage(PAYLOAD[:1_000_000], 0)
        consumer.assign([TopicPartition("pieces-rows", 0)])
        head, tail = [(message.key, message.value) for message in (next(consumer), next(consumer))]

        def restaged(*messages):
            offsets = [producer.send("pieces-rows", value, key, partition=0).get(10).offset for key, value in messages]
            return log.fetch(replace(pointer, first=offsets[0], last=offsets[-1]))

        assert restaged(head, (None, b"foreign"), head, tail, tail) == PAYLOAD[:1_000_000]
        for messages in ([head], [head, (tail[0], tail[1][::-1])], [(b"foreign", b"")]):
            with pytest.raises(Damaged):
                restaged(*messages)


def test_a_change_of_leader_is_waited_out(front):
    with opened_log(front.address) as log:
        log.append(b"record")
        front.offset_errors = [errors.OffsetNotAvailableError.errno, errors.NotLeaderForPartitionError.errno]
        assert log.end() == 1
        front.offset_errors = [errors.TopicAuthorizationFailedError.errno]
        with pytest.raises(Unavailable, match="Authorization"):
            log.end()


def test_a_forgotten_producer_takes_a_new_id_unless_that_could_store_a_record_twice(front):
    forgotten, unsure = errors.UnknownProducerIdError.errno, errors.NotEnoughReplicasAfterAppendError.errno
    with opened_log(front.address) as log:
        log.append(b"first")
        front.produce_errors = [forgotten]
        assert log.append(b"second") == 1
        front.produce_errors = [forgotten, unsure]
        with pytest.raises(Unavailable):
            log.append(b"in doubt")
        assert log.append(b"third") == 2


def test_a_batch_that_was_damaged_on_its_way_is_sent_again(front):
    with opened_log(front.address) as log:
        front.produce_errors = [errors.CorruptRecordError.errno]
        assert log.read(log.append(b"record")) == [(0, b"record")]


def test_a_throttled_writer_holds_back_for_the_time_that_it_is_told(front):
    with opened_log(front.address) as log:
        front.throttle_ms = 300
        assert [log.append(b"record") for _ in range(2)] == [0, 1]
    assert front.produced_at[1] - front.produced_at[0] >= 0.3


def test_a_policy_may_refuse_the_settings_that_are_only_preferred(front, caplog):
    front.refused_settings = {"segment.bytes", "unclean.leader.election.enable"}
    with opened_log(front.address, prefix="policed") as log:
        assert log.append(b"record") == 0
    given = {config.name for config in front.topics["policed-rows"].configs}
    assert given >= {"compression.type", "max.message.bytes", "retention.ms"}
    assert "segment.bytes, unclean.leader.election.enable" in caplog.text
    front.refused_settings = {"retention.ms"}
    with opened_log(front.address) as log, pytest.raises(Unavailable, match="cannot be made: against the rules"):
        log.end()


def test_connections_are_kept_alive(broker):
    with opened_log(broker.address) as log:
        log.append(b"record")
        eventually(lambda: "kafka-admin" not in {thread.name for thread in threading.enumerate()})
        port = int(broker.address.rpartition(":")[2])
        own = [it.fd for it in psutil.Process().net_connections() if it.raddr and it.raddr.port == port]
        assert own
        for descriptor in own:
            with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as connection:
                assert connection.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)


def test_one_live_broker_among_those_given_is_enough(broker):
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        opened_log(f"127.0.0.1:{silent.getsockname()[1]}, 127.0.0.1:{free_port()}, {broker.address}") as log,
    ):
        assert log.end() == 0
        assert log.read(log.append(b"record")) == [(0, b"record")]


@pytest.mark.slow
@pytest.mark.parametrize("outage", ["paused", "stopped"])
def test_an_outage_makes_every_call_unavailable_and_then_passes(outage, tmp_path):
    with backing(programs.broker, tmp_path) as broker, opened_log(broker.address) as log:
        pointer = log.stage(b"rows", 0)
        log.append(b"before")
        calls = [log.end, log.end, log.start, log.staging_ends, lambda: log.read(1, 60), lambda: log.fetch(pointer)]
        calls += [lambda: log.append(b"during"), lambda: log.stage(b"more", 1), lambda: log.trim(0, ())]
        with getattr(broker, outage)(), ThreadPoolExecutor(len(calls)) as pool:
            failures = [future.exception(20) for future in [pool.submit(call) for call in calls]]
        assert [type(failure) for failure in failures] == [Unavailable] * len(calls)
        offset = eventually(lambda: log.append(b"after"), tolerating=[Unavailable])
        assert (log.read(0)[0], log.read(offset)[0]) == ((0, b"before"), (offset, b"after"))
        assert log.fetch(pointer) == b"rows"


def test_a_broker_that_has_forgotten_records_gets_no_write_acknowledged(tmp_path):
    with backing(programs.broker, tmp_path) as broker, opened_log(broker.address) as log:
        log.append(b"kept")
        with broker.stopped():
            shutil.copytree(tmp_path / "broker", tmp_path / "earlier")
        eventually(lambda: log.append(b"lost"), tolerating=[Unavailable])
        with broker.stopped():
            shutil.copytree(tmp_path / "earlier", tmp_path / "broker", dirs_exist_ok=True)
        for _ in range(3):
            with pytest.raises(Damaged, match="lost"):
                eventually(lambda: log.append(b"unseen by readers"), tolerating=[Unavailable])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"kafka": "broker"}, "host:port"),
        ({"kafka_security": "SASL_SSL"}, "kafka-username"),
        ({"kafka_security": "SASL_SSL", "kafka_sasl_mechanism": "OAUTHBEARER"}, "kafka-token-file"),
        ({"kafka_security": "SSL", "kafka_ca_file": "no-such-file"}, "kafka-ca-file"),
    ],
)
def test_wrong_settings_are_named(settings, cause):
    with pytest.raises(BadRequest, match=cause):
        opened_log("127.0.0.1:1", **settings)
