"""A background task keeps a text index beside each large segment of a shard.

A segment that has no index, because it is small or new, is searched by reading its strings. So the indexer only ever
makes searches faster, and deletes, versions and moved partitions need nothing of it.
"""

import shutil
import threading
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from triskel.cluster.periodic_task import PeriodicTask
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Positions
from triskel.core.storage.dictionary import OrderedDictionary
from triskel.core.storage.segment import Segment
from triskel.core.storage.snapshot import Snapshot
from triskel.core.storage.term_order import Section
from triskel.errors import Cancelled, StorageError
from triskel.features.search.folding import are_strings, fold, lexicals
from triskel.features.search.scoring import Scores, score_folded, score_terms
from triskel.features.search.words import Words
from triskel.shard.state import History

if TYPE_CHECKING:
    from triskel.features.search.index import TextIndex

WORTH_INDEXING = 4000
"""A segment with fewer strings than this is scanned about as quickly as an index is searched."""
_TERMS_AT_ONCE = 1 << 18
_QUIET_SECONDS = 0.5
_LONGEST_WAIT_SECONDS = 10
"""How long indexing a new segment waits for writes to pause."""
_RETRY_SECONDS = 10
_YIELDED_SECONDS = 0.05


class Strings:
    """The searchable terms of one segment."""

    def __init__(self, segment: Segment, folder: Path) -> None:
        self.path = folder / segment.name
        self.terms = segment.dictionary
        self.seen = time.monotonic()
        self.index: TextIndex | None = None

    @cached_property
    def numbers(self) -> Positions:
        numbers = np.arange(*self.terms.in_section(Section.STRINGS))
        if isinstance(self.terms, OrderedDictionary):
            return numbers
        return np.concatenate([some[are_strings(self.terms.texts(some))] for some in _batches(numbers)])

    @property
    def lacks_index(self) -> bool:
        return self.index is None and self.terms.count >= WORTH_INDEXING and len(self.numbers) >= WORTH_INDEXING

    @cached_property
    def _folded(self) -> pl.Series:
        return fold(lexicals(self.terms.texts(self.numbers)))

    def open_index(self) -> None:
        from triskel.features.search.index import TextIndex

        self.index = TextIndex(self.path, self.terms)

    def find(self, words: Words, budget: Budget, share: float) -> tuple[Positions, Scores]:
        """Return the sorted term numbers of at least the fraction `share` of the hits, and their scores."""
        if self.index is not None:
            return self.index.find(words, budget, share)
        if self.lacks_index:
            scores = np.concatenate([score_terms(words, self.terms.texts(it), budget) for it in _batches(self.numbers)])
        else:
            scores = score_folded(words, self._folded, budget)
        return self.numbers[scores > 0], scores[scores > 0]


def _batches(numbers: Positions) -> list[Positions]:
    return np.split(numbers, range(_TERMS_AT_ONCE, len(numbers), _TERMS_AT_ONCE))


class Indexer:
    """Builds the missing indexes of a shard's segments, yielding to queries, and deletes the obsolete ones."""

    def __init__(self, name: str, folder: Path, history: History, enabled: bool) -> None:
        self.last_query = 0.0
        self._task = PeriodicTask(f"{name} text indexer", self._step, 0.25)
        self._folder = folder
        self._history = history
        self._enabled = enabled
        self._strings: WeakKeyDictionary[Segment, Strings] = WeakKeyDictionary()
        self._opening = threading.Lock()
        self._kept: set[str] | None = None
        self._last_write = (-1, 0.0)
        self._hurried = self._stopping = False
        self._failure: tuple[float, str] | None = None

    def start(self) -> None:
        self._task.start()

    def stop(self) -> None:
        self._stopping = True
        self._task.stop()

    @property
    def problem(self) -> str | None:
        return self._failure[1] if self._failure else None

    def strings(self, segment: Segment) -> Strings:
        with self._opening:
            if (strings := self._strings.get(segment)) is None:
                strings = self._strings[segment] = Strings(segment, self._folder)
                if self._enabled and segment.dictionary.count >= WORTH_INDEXING and strings.path.exists():
                    with suppress(StorageError):  # It is built again.
                        strings.open_index()
            return strings

    def count(self, snapshot: Snapshot, words: Words) -> int:
        """Estimate the number of hits from the indexes alone. Segments that have no index are left out."""
        indexes = (self.strings(layer.segment).index for layer in snapshot.layers)
        return sum(index.count(words) for index in indexes if index is not None)

    def backlog(self) -> list[Strings]:
        if not self._enabled:
            return []
        return [strings for strings in map(self.strings, self._segments()) if strings.lacks_index]

    def hurry(self) -> None:
        self._hurried = True
        self._task.wake()

    def _segments(self) -> list[Segment]:
        newest = self._history.newest()
        return [layer.segment for layer in newest[2].snapshot.settled] if newest else []

    def _step(self) -> bool:
        if (newest := self._history.newest()) is None:
            return False
        now = time.monotonic()
        if newest[1] != self._last_write[0]:
            self._last_write = (newest[1], now)
        self._sweep()
        if self._failure and now < self._failure[0] + _RETRY_SECONDS:
            return False
        quiet = self._hurried or now - self._last_write[1] >= _QUIET_SECONDS
        for strings in map(self.strings, self._segments() if self._enabled else ()):
            if (quiet or now - strings.seen > _LONGEST_WAIT_SECONDS) and strings.lacks_index:
                self._build(strings)
                return True
        self._hurried, self._failure = False, None
        return False

    def _build(self, strings: Strings) -> None:
        from triskel.features.search.index import build

        def pause() -> None:
            if self._stopping or all(segment.name != strings.path.name for segment in self._segments()):
                raise Cancelled("The segment needs no index any more.")
            if not self._hurried and time.monotonic() - self.last_query < _YIELDED_SECONDS:
                time.sleep(_YIELDED_SECONDS)

        try:
            build(strings.path, strings.terms, strings.numbers, pause)
            strings.open_index()
        except Cancelled:
            shutil.rmtree(strings.path, ignore_errors=True)
        except StorageError as error:
            shutil.rmtree(strings.path, ignore_errors=True)
            self._failure = (time.monotonic(), str(error))
            raise

    def _sweep(self) -> None:
        """Delete the indexes of segments that are gone. A query that still reads one has its files mapped."""
        kept = {segment.name for segment in self._segments() if self._enabled}
        if kept != self._kept and self._folder.is_dir():
            for path in self._folder.iterdir():
                if path.name not in kept:
                    shutil.rmtree(path, ignore_errors=True)
        self._kept = kept
