"""Fixtures that every test may use."""

import inspect
import os
from pathlib import Path

import pytest

from tests.scheduling import Scheduling, in_order
from triskel.app.process import choose_instructions

choose_instructions()


def missing(reason):
    """Skip for want of data or a service; in CI, where both are promised, fail."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def test_data():
    """The folder of outside test data: `w3c/`, `lubm/`, `owl2rl/` and `real/`."""
    folder = os.environ.get("TRISKEL_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        missing("TRISKEL_TEST_DATA does not name the folder of outside test data")
    return Path(folder).resolve()


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """A slow test is left out of a run of the whole suite, but not when its file or folder is named."""
    if not (config.getoption("--slow") or config.args_source == config.ArgsSource.ARGS):
        config.hook.pytest_deselected(items=list(filter(is_slow, items)))
        items[:] = [item for item in items if not is_slow(item)]
    if hasattr(config, "workerinput"):
        items[:] = in_order(items)


def pytest_xdist_make_scheduler(config, log):
    return Scheduling(config, log)


def is_slow(item):
    """A test is slow if it is marked so, or if a parameter has it use four shards, a cluster or Apache Kafka."""
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    names = (value.__name__ if inspect.isfunction(value) else value for value in parameters)
    is_large = any(isinstance(name, str) and name in ("4-shards", "cluster", "kafka") for name in names)
    return is_large or item.get_closest_marker("slow") is not None
