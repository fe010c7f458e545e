"""Builds and searches the tantivy index of one segment's strings. Like the segment, it is immutable.

A document is a string's folded words, and one number that packs its term number with its count of letters. The most
frequent words also have bitmaps, which answer searches for them alone.
"""

import math
import shutil
import time
from collections.abc import Callable
from operator import itemgetter
from pathlib import Path

import numpy as np
import polars as pl
import xxhash
from tantivy import Index, Occur, Query, Schema, SchemaBuilder

from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Positions
from triskel.core.storage.checked import map_checked, writing_checked
from triskel.core.storage.dictionary import Dictionary
from triskel.core.storage.files import reporting_disk_errors
from triskel.core.storage.ranges import stable_order
from triskel.errors import Damaged, StorageError, TimedOut
from triskel.features.search.folding import fold, letter_counts, lexicals
from triskel.features.search.frequent import SAMPLE, FrequentWords
from triskel.features.search.inexact import word_regex
from triskel.features.search.scoring import Scores, score_terms, text_scores
from triskel.features.search.words import AllOf, AnyOf, Boosted, Fuzzy, Phrase, Proximity, Wildcard, WithOptional, Words

FORMAT = 2
_SEAL = "seal"
"""The file that is written last, to mark the index complete. It has the format, and a checksum of the other files."""
_FREQUENT = "frequent"
_WRITER_BYTES = 64 << 20
_FOLDED_AT_ONCE = 20_000
_ADDED_AT_ONCE = 100
_BYTES_A_HIT = 200
_BYTES_A_FREQUENT_HIT = 40
_LEAST_SECONDS_A_HIT = 3e-7
"""Tantivy takes longer than this for a hit, and cannot be interrupted."""


def build(path: Path, terms: Dictionary, strings: Positions, pause: Callable[[], None]) -> None:
    """Index these of a segment's terms. `pause` is called between batches, and may raise to give up."""
    shutil.rmtree(path, ignore_errors=True)
    with reporting_disk_errors(path):
        path.mkdir(parents=True)
        try:
            _write(path, terms, strings, pause)
        except ValueError as error:  # This is how tantivy reports a full disk too.
            raise StorageError(f"Cannot write the text index {path}: {error}") from error
        with writing_checked(path / _SEAL) as sink:
            sink.write(_seal(path))


def _write(path: Path, terms: Dictionary, strings: Positions, pause: Callable[[], None]) -> None:
    sample = np.sort(np.random.default_rng(0).choice(strings, SAMPLE))
    frequent = FrequentWords.chosen_from(fold(lexicals(terms.texts(sample))), strings)
    index = Index(_schema(), str(path))
    index.config_reader("manual")
    writer = index.writer(_WRITER_BYTES, 1)
    try:
        for start in range(0, len(strings), _FOLDED_AT_ONCE):
            pause()
            numbers = strings[start : start + _FOLDED_AT_ONCE]
            folded = fold(lexicals(terms.texts(numbers)))
            frequent.add(numbers, folded)
            documents = _documents(numbers, folded)
            for first in range(0, len(documents), _ADDED_AT_ONCE):
                for document in documents[first : first + _ADDED_AT_ONCE]:
                    writer.add_json(document)
                time.sleep(0)  # Otherwise a query waits 5 ms each time that it needs the GIL back.
        writer.commit()
    finally:
        writer.wait_merging_threads()
    frequent.write(path / _FREQUENT)


def _documents(numbers: Positions, folded: pl.Series) -> list[str]:
    """Return the document of each of these terms, as JSON. Folded words need no escapes."""
    keys = pl.Series((numbers - 1) << 32 | letter_counts(folded).to_numpy()).cast(pl.String)
    return ('{"key":' + keys + ',"words":"' + folded + '"}').to_list()


def _schema() -> Schema:
    builder = SchemaBuilder().add_text_field("words", tokenizer_name="whitespace")
    return builder.add_unsigned_field("key", fast=True).build()


def _seal(path: Path) -> bytes:
    checksum = xxhash.xxh3_64()
    for file in sorted(path.iterdir()):
        if not file.name.startswith((".", _SEAL)):
            with file.open("rb") as stream:
                while piece := stream.read(1 << 20):
                    checksum.update(piece)
    return f"text {FORMAT} {checksum.hexdigest()}".encode()


class TextIndex:
    """An open index of one segment."""

    def __init__(self, path: Path, terms: Dictionary) -> None:
        """Raises `StorageError` unless the index is whole and of this format."""
        with reporting_disk_errors(path):
            if map_checked(path / _SEAL).to_pybytes() != _seal(path):
                raise Damaged(f"The text index {path} is damaged, or of another format.")
        try:
            index = Index.open(str(path))
            index.config_reader("manual")
        except ValueError as error:
            raise Damaged(f"The text index {path} cannot be opened: {error}") from error
        self._schema = index.schema
        self._searcher = index.searcher()
        self._terms = terms
        self._frequent = FrequentWords.read(path / _FREQUENT)

    def count(self, words: Words) -> int:
        """Return an upper bound on the number of hits."""
        if self._frequent.can_answer(words):
            return self._frequent.count(words)
        return int(self._searcher.search(self._query(words), 1).count)  # type: ignore[attr-defined]

    def find(self, words: Words, budget: Budget, share: float = 1) -> tuple[Positions, Scores]:
        """Return the term numbers of the hits, in ascending order, and their scores.

        `share` is the fraction to fetch.
        """
        if not (count := math.ceil(self.count(words) * share)):
            return np.empty(0, np.int64), np.empty(0)
        if self._frequent.can_answer(words):
            budget.reserve(_BYTES_A_FREQUENT_HIT * count)
            return self._frequent.find(words, count)
        budget.reserve(_BYTES_A_HIT * count)
        if _LEAST_SECONDS_A_HIT * count > budget.remaining:
            raise TimedOut(f"The search has {count:,} hits, too many to fetch within its time limit (timeout).")
        hits = self._searcher.search(self._query(words), count, count=False).hits
        keys = np.array(self._searcher.fast_field_values("key", list(map(itemgetter(1), hits))), np.int64)
        order = stable_order(keys)
        numbers, letters = (keys[order] >> 32) + 1, keys[order] & 0xFFFFFFFF
        if _is_exact(words):
            found = np.fromiter(map(itemgetter(0), hits), np.float64, count)[order]
            return numbers, text_scores(found, found, letters)
        scores = score_terms(words, self._terms.texts(numbers), budget)
        return numbers[scores > 0], scores[scores > 0]

    def _query(self, words: Words) -> Query:
        """Translate a search into a tantivy query that finds every hit and, unless `_is_exact`, some other strings.

        The score of an exact query is the number of letters matched.
        """
        match words:
            case Phrase():
                return Query.const_score_query(self._phrase(words), words.letters)
            case AnyOf(options):
                return Query.boolean_query([(Occur.Should, self._query(option)) for option in options])
            case AllOf(wanted, unwanted):
                excluded = [(Occur.MustNot, self._query(part)) for part in unwanted if _is_exact(part)]
                return Query.boolean_query([*((Occur.Must, self._query(part)) for part in wanted), *excluded])
            case Wildcard(patterns):
                return Query.boolean_query([(Occur.Must, self._pattern(pattern)) for pattern in patterns])
            case Fuzzy(word, edits):
                return Query.fuzzy_term_query(self._schema, "words", word, edits, transposition_cost_one=True)
            case Proximity():
                return self._query(AllOf(tuple(Phrase((word,)) for word in words.words)))
            case Boosted(search) | WithOptional(search):
                return self._query(search)

    def _pattern(self, pattern: str) -> Query:
        try:
            return Query.regex_query(self._schema, "words", word_regex(pattern))
        except ValueError:  # Its automaton has more states than tantivy allows, so every string has to be read.
            return Query.all_query()

    def _phrase(self, phrase: Phrase) -> Query:
        *before, last = phrase.words
        if phrase.open_ended:
            prefix = Query.fuzzy_term_query(self._schema, "words", last, distance=0, prefix=True)
            return prefix.and_must_match(self._phrase(Phrase(tuple(before)))) if before else prefix
        if before:
            return Query.phrase_query(self._schema, "words", [*before, last])
        return Query.term_query(self._schema, "words", last, "basic")


def _is_exact(words: Words) -> bool:
    """Whether the index alone gives the hits and their scores. Otherwise the strings that it finds are read.

    Tantivy's own query for a phrase that ends in a prefix tries only the first 50 words, so it is not used.
    """
    match words:
        case Phrase():
            return not words.open_ended or len(words.words) == 1
        case AnyOf(options):
            return all(map(_is_exact, options))
        case AllOf(wanted, unwanted):
            return all(map(_is_exact, wanted + unwanted))
    return False
