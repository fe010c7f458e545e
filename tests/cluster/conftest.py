"""Three brokers of Apache Kafka, which the tests share. Each test has topics of its own, by its prefix."""

from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.cluster.apache_kafka import kafka_cluster


@pytest.fixture(scope="session")
def stopping_kafka():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(scope="session")
def started_kafka(tmp_path_factory, stopping_kafka):
    return stopping_kafka.enter_context(kafka_cluster(tmp_path_factory.mktemp("kafka")))


@pytest.fixture
def kafka(request, started_kafka, stopping_kafka):
    """With every broker running and in sync, whatever the last test did to them.

    The last test that uses them stops them, since idle brokers take a tenth of a core.
    """
    started_kafka.settle()
    yield started_kafka
    items = request.session.items
    if not any(map(uses_kafka, items[items.index(request.node) + 1 :])):
        stopping_kafka.close()


def uses_kafka(item):
    """A test names the fixture, or has its name as a parameter."""
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    return item.path.is_relative_to(Path(__file__).parent) and "kafka" in [*item.fixturenames, *map(str, parameters)]
