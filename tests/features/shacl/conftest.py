import pytest

import triskel


@pytest.fixture(scope="module")
def shared_store():
    with triskel.open(shards=2, text_index=False, auto_rank=False, hot_term_memory=0) as store:
        yield store


@pytest.fixture
def store(shared_store):
    """An empty store with no stored shapes."""
    for shapes in shared_store.shapes():
        shared_store.drop_shapes(shapes["name"])
    shared_store.update("CLEAR ALL")
    return shared_store
