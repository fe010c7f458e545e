"""The pool closes only what is unused and not needed."""

from unittest.mock import Mock

from triskel.cluster.datasets.definitions import Definition
from triskel.cluster.datasets.pool import Pool


def test_opening_many_datasets_closes_the_least_lately_used():
    def open_services(definition):
        pool.make_room(lambda found: False)
        return Mock()

    pool = Pool(lambda dataset: Definition(dataset, dataset, {}), open_services, 300)
    held, opened = pool.acquire("held"), []
    for number in range(30):
        with pool.using(str(number)) as services:
            opened.append(services)
    assert [it.close.called for it in opened] == [True] * 6 + [False] * 24
    pool.make_room(lambda found: True)
    assert len(pool.listing()) == 25
    assert not held.services.close.called
