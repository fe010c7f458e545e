"""A cluster's log keeps records in the one partition of `<prefix>-commits`, and staged rows in `<prefix>-rows`.

A message's key says what it is. A record's key is the format alone. A staged payload is cut into pieces that fit
Kafka's default limit, and each piece's key names its payload, its place in it, and the checksum of the whole.
"""

import struct
import threading
import time
import uuid
from bisect import bisect_left

from xxhash import xxh3_64_intdigest

from triskel.cluster.log.interface import MAX_RECORD_BYTES, Pointer
from triskel.cluster.log.kafka.brokers import TIMEOUT, Brokers, Partition
from triskel.cluster.log.kafka.consumer import EARLIEST, LATEST, Consumer, Message
from triskel.cluster.log.kafka.producer import Producer
from triskel.cluster.log.kafka.security import security_options
from triskel.cluster.log.kafka.sizes import Sizes
from triskel.cluster.log.kafka.topics import Topics
from triskel.errors import Damaged, LaterFormat, TooLarge, Unavailable
from triskel.settings import Settings

_FORMAT = b"\x01"
_PIECE_BYTES = MAX_RECORD_BYTES
_PLACE = struct.Struct("<IIQ")  # index, number of pieces, checksum of the payload
_DATASETS_SEGMENT_BYTES = 16 << 20
"""Kafka never frees a partition's last segment. Small ones keep the datasets' topics from needing a larger volume."""
_END_TIMEOUT = 1.0
_LONGEST_POLL = 1.0
_PAUSE_BETWEEN_POLLS = 0.05


class KafkaLog:
    """A `Log` in Kafka. It connects to the brokers, and creates the topics, when it is first used.

    Staging, appending and fetching wait for a dead broker to be replaced. The other calls give up soon, so that a query
    can turn to the shards, unless `failover` is set.

    Given the store's `main` log, this is the one that its other datasets share. Its topics end in `-datasets`, and it
    uses the same connections. Each of the two counts the size of both, since they fill the same disks.
    """

    def __init__(self, settings: Settings, failover: bool = False, main: "KafkaLog | None" = None) -> None:
        self._failover = failover
        self._settings = settings
        self._brokers: Brokers = main._brokers if main else Brokers(settings.kafka, security_options(settings))
        self._both: list[KafkaLog] = main._both if main else []
        self._both.append(self)
        suffix = "-datasets" if main else ""
        self._commits = Partition(f"{settings.prefix}-commits{suffix}", 0)
        self._rows = f"{settings.prefix}-rows{suffix}"
        self._staging_partitions: list[Partition] = []
        self._read_ahead: dict[int, list[Message]] = {}
        self._producer = Producer(self._brokers)
        self._topics = Topics(self._brokers, _DATASETS_SEGMENT_BYTES if main else None)
        self._consumer = Consumer(self._brokers, self._topics)
        self._sizes = Sizes(self._brokers, self._consumer)
        self._end_failure: tuple[float, Unavailable] | None = None
        self._end_lock = threading.Lock()
        self._last_end = (-1.0, 0)  # when it was asked for, and the answer
        self._known_end = 0
        self._rewound = False
        self._end_advanced = threading.Condition()

    def stage(self, payload: bytes, partition: int) -> Pointer:
        staging = self._open()
        target, name = staging[partition % len(staging)], uuid.uuid4()
        starts, checksum = range(0, len(payload) or 1, _PIECE_BYTES), xxh3_64_intdigest(payload)
        offsets = []
        for index, start in enumerate(starts):
            key = _FORMAT + name.bytes + _PLACE.pack(index, len(starts), checksum)
            offsets.append(self._producer.send(target, key, payload[start : start + _PIECE_BYTES]))
        self._sizes.observe(target.topic, len(offsets), len(payload))
        return Pointer(target.number, offsets[0], offsets[-1], name.hex)

    def fetch(self, pointer: Pointer) -> bytes:
        prefix = _FORMAT + bytes.fromhex(pointer.key)
        pieces = {
            _PLACE.unpack(message.key[len(prefix) :]): message.value
            for message in self._messages_of(pointer)
            if message.key.startswith(prefix)
        }
        payload = b"".join(pieces[place] for place in sorted(pieces))
        if {place[1:] for place in pieces} != {(len(pieces), xxh3_64_intdigest(payload))}:
            raise Damaged(
                f"The rows at {pointer.first} in staging partition {pointer.partition} are not what was staged."
            )
        return payload

    def append(self, record: bytes) -> int:
        if len(record) > MAX_RECORD_BYTES:
            raise TooLarge(f"A record of the log has {len(record):,} bytes, and the limit is {MAX_RECORD_BYTES:,}.")
        self._open()
        known_end = self._known_end
        if not self._rewound:
            offset = self._producer.send(self._commits, _FORMAT, record)
            if offset >= known_end:
                self._advance_end(offset + 1)
                return offset
            self._rewound = True
        # Readers that are past this offset would never see the record, so it must not be acknowledged.
        raise Damaged(f"Kafka has lost records of {self._commits.topic} that it had acknowledged.")

    def read(self, start: int, wait: float = 0) -> list[tuple[int, bytes]]:
        try:
            self._open()
            messages = self._wait_for_records(start, wait)
        except Unavailable:
            if self._brokers.closed.is_set():
                return []
            raise
        for offset, message in enumerate(messages, start):
            if len(message.key) == len(_FORMAT) and message.key > _FORMAT:
                raise LaterFormat.of(f"Record {offset} of {self._commits.topic}", message.key[0], _FORMAT[0])
            if (message.offset, message.key) != (offset, _FORMAT):
                raise Damaged(f"Record {offset} of {self._commits.topic} is missing, or is not Triskel's.")
        if messages:
            self._advance_end(start + len(messages))
        self._sizes.observe(self._commits.topic, len(messages), sum(len(it.value) for it in messages))
        return [(message.offset, message.value) for message in messages]

    def start(self) -> int:
        self._open()
        return self._consumer.offsets([self._commits], EARLIEST, self._failover)[0]

    def end(self) -> int:
        """Return the end of the log. Calls that overlap share one request to Kafka."""
        self._open(_END_TIMEOUT)
        called = time.monotonic()
        if not self._end_lock.acquire(timeout=-1 if self._failover else _END_TIMEOUT):
            raise self._brokers.failure(TimeoutError())
        try:
            # The answer to a request that was sent before this call may miss a record acknowledged in between.
            if self._last_end[0] <= called:
                self._ask_for_end(called)
            return self._last_end[1]
        finally:
            self._end_lock.release()

    def staging_ends(self) -> tuple[int, ...]:
        return tuple(self._consumer.offsets(self._open(), LATEST))

    def interruptions(self) -> int:
        return self._brokers.connections.opened + self._brokers.failures

    def untrimmed_bytes(self) -> int:
        self._open()
        opened = [log for log in self._both if log._staging_partitions]
        return sum(log._sizes.untrimmed_bytes([log._commits, *log._staging_partitions]) for log in opened)

    def exists(self) -> bool:
        """Whether the topics have been made. Any other call makes them."""
        return self._topics.exists(self._commits.topic)

    def trim(self, start: int, staging_starts: tuple[int, ...]) -> None:
        self._read_ahead.clear()
        partitions = [self._commits, *self._open()][: 1 + len(staging_starts)]
        firsts, ends = (self._consumer.offsets(partitions, which) for which in (EARLIEST, LATEST))
        bounds = zip(partitions, [start, *staging_starts], firsts, ends, strict=False)
        if due := {partition: min(to, end) for partition, to, first, end in bounds if min(to, end) > first}:
            self._topics.delete_before(due)

    def close(self) -> None:
        self._brokers.close()

    def _open(self, timeout: float = TIMEOUT) -> list[Partition]:
        """Create the topics if needed, and return the staging partitions.

        A topic that exists keeps its number of partitions, whatever the setting says.
        """
        if not self._staging_partitions:
            rows, replication = self._rows, self._settings.kafka_replication
            self._topics.ensure(self._commits.topic, 1, replication, timeout)
            count = self._topics.ensure(rows, self._settings.kafka_lanes, replication, timeout)
            self._staging_partitions = [Partition(rows, number) for number in range(count)]
        return self._staging_partitions

    def _wait_for_records(self, start: int, wait: float) -> list[Message]:
        deadline = time.monotonic() + wait
        while True:
            known_end = self._known_end
            if messages := self._consumer.fetch(self._commits, start, min(wait, _LONGEST_POLL), self._failover):
                return messages
            if (wait := deadline - time.monotonic()) <= 0:
                break
            self._pause(known_end, wait)
        # A deposed leader also has nothing new.
        if self._consumer.end(self._commits, failover=self._failover) <= start:
            return []
        return self._consumer.fetch(self._commits, start, _LONGEST_POLL, self._failover, expected=True)

    def _ask_for_end(self, called: float) -> None:
        now = time.monotonic()
        if now > called + _END_TIMEOUT and self._end_failure and self._end_failure[0] > called:
            raise Unavailable(str(self._end_failure[1]))
        try:
            self._last_end = (now, self._consumer.end(self._commits, called + _END_TIMEOUT - now, self._failover))
        except Unavailable as error:
            self._end_failure = (time.monotonic(), error)
            raise
        self._advance_end(self._last_end[1])

    def _messages_of(self, pointer: Pointer) -> list[Message]:
        """Fetch the messages that a pointer spans.

        Later ones that came with them are kept for the next call, since a staging partition is mostly read in order.
        """
        partition = Partition(self._open()[0].topic, pointer.partition)
        messages = self._read_ahead.pop(pointer.partition, [])
        if messages and messages[0].offset > pointer.first:
            messages = []
        messages = messages[bisect_left(messages, (pointer.first,)) :]
        while (position := messages[-1].offset + 1 if messages else pointer.first) <= pointer.last:
            messages += self._consumer.fetch(partition, position, _LONGEST_POLL, failover=True, expected=True)
        count = bisect_left(messages, (pointer.last + 1,))
        self._read_ahead[pointer.partition] = messages[count:]
        return messages[:count]

    def _advance_end(self, end: int) -> None:
        if end > self._known_end:
            with self._end_advanced:
                self._known_end = max(self._known_end, end)
                self._end_advanced.notify_all()

    def _pause(self, known_end: int, longest: float) -> None:
        """Sleep between polls, for a broker that answers an empty fetch at once, as noida-db does.

        The pause ends when this process learns of a record, so a caller that needs one at once has only to call `end`.
        """
        with self._end_advanced:
            self._end_advanced.wait_for(lambda: self._known_end > known_end, min(longest, _PAUSE_BETWEEN_POLLS))
