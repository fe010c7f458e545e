"""Shares the test files among pytest's workers so that two busy clusters never run at once.

A cluster under traffic takes most of both cores for as long as its test lasts. Two of them make each other last longer,
and so do more work in all, while a test with a short deadline may miss it beside either. So one worker begins with all
of them in turn, and the other with tests that have no short deadlines. The other files follow, and those with the
fewest tests come last.
"""

from collections import Counter

from xdist.scheduler import LoadFileScheduling

BUSY_CLUSTERS = (
    "tests/cluster/test_faults.py",
    "tests/cluster/test_log_limit.py",
    "tests/cluster/log/test_kafka_faults.py",
    "tests/cluster/log/test_kafka_settings.py",
    "tests/cluster/log/test_log.py",
    "tests/cluster/test_rebalancing.py",
    "tests/cluster/test_outages.py",
    "tests/cluster/upgrade/test_rolling.py",
)
"""The first five share three brokers of Apache Kafka."""
WITHOUT_DEADLINES = ("tests/conformance/", "tests/durability/")


class Scheduling(LoadFileScheduling):
    def _split_scope(self, nodeid):
        file = super()._split_scope(nodeid)
        return "busy clusters" if file in BUSY_CLUSTERS else file


def in_order(items):
    """The tests of a file keep their order."""
    counts = Counter(map(_file_of, items))

    def place(item):
        if (file := _file_of(item)) in BUSY_CLUSTERS:
            return 0, BUSY_CLUSTERS.index(file), file
        return 1 if file.startswith(WITHOUT_DEADLINES) else 2, -counts[file], file

    return sorted(items, key=place)


def _file_of(item):
    return item.nodeid.partition("::")[0]
