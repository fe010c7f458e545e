"""One commit can list the batches of a very large load."""

import random
from uuid import UUID

import pytest

from triskel.cluster.log import records
from triskel.cluster.log.interface import MAX_RECORD_BYTES, Pointer
from triskel.cluster.log.records import ALL_BUCKETS, Commit, WriteBatch
from triskel.cluster.partitioning.routing import Routing
from triskel.core.rdf.readers.splitting import BATCH_BYTES
from triskel.ingest.staging import _slice_count, in_few_batches

LINE_BYTES = 200


@pytest.mark.parametrize("shards", [1, 64])
def test_the_commit_of_a_billion_quads_fits_one_record(shards):
    """The pointers are like Kafka's, which are the longer ones."""
    rng, in_a_chunk = random.Random(0), BATCH_BYTES // LINE_BYTES
    replicas = tuple((f"shard-{it % shards}",) for it in range(256))
    slices = _slice_count(Routing(replicas, replicas))
    batches, end = [], 10**7
    for chunks in in_few_batches([in_a_chunk] * (10**9 // in_a_chunk + 1)):
        buckets, graphs = rng.randrange(ALL_BUCKETS), (rng.getrandbits(63),)
        for number in range(slices):
            first, end = end, end + rng.randint(1, 40)
            pointer = Pointer(number % 8, first, end, UUID(int=rng.getrandbits(128)).hex)
            count = sum(chunks) * min(3, slices) // slices - rng.randrange(9999)
            key = rng.randbytes(8).hex()
            batches.append(
                WriteBatch(key, "insert", buckets, count, None, pointer, None, number, slices, 1, "", graphs)
            )
    assert slices == max(shards // 4, 1)
    assert len(records.encode(Commit("load", 0, tuple(batches)))) <= MAX_RECORD_BYTES
