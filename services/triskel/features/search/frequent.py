"""Keeps a bitmap of the strings that have each of a segment's most frequent words.

Tantivy returns each hit as Python objects, which takes about a microsecond. A bitmap gives the same hits to NumPy.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import orjson
import polars as pl
from numpy.typing import NDArray

from triskel.core.rdf.ids import Mask, Positions
from triskel.core.storage.checked import map_checked, writing_checked
from triskel.features.search.folding import letter_counts
from triskel.features.search.scoring import Scores, text_scores
from triskel.features.search.words import AllOf, AnyOf, Phrase, Words

SAMPLE = 4000
"""About how many strings are read to choose the words."""
_LEAST_SHARE = 1 / 64
_LEAST_STRINGS = 1000
_MOST_WORDS = 64
"""The bitmaps take one bit a string for each word."""


class FrequentWords:
    """A string's *place* is its term number less `first`."""

    def __init__(self, words: Sequence[str], first: int, letters: NDArray[np.uint32], bits: NDArray[np.uint8]) -> None:
        """`letters` counts the letters at each place. `bits` has a row for each word, with a bit for each place."""
        self._rows = {word: row for row, word in enumerate(words)}
        self._first, self._letters, self._bits = first, letters, bits

    @classmethod
    def chosen_from(cls, sample: pl.Series, strings: Positions) -> Self:
        """Return empty bitmaps for the words that are frequent in a folded sample of these strings."""
        counts = _occurrences(sample).filter(pl.col("word") != "").unique().group_by("word").len()
        least = len(sample) * max(_LEAST_SHARE, _LEAST_STRINGS / len(strings))
        ranked = counts.filter(pl.col("len") >= least).sort("len", "word", descending=True)
        words = ranked["word"].head(_MOST_WORDS).to_list()
        size = int(strings[-1] - strings[0]) + 1 if words else 0
        return cls(words, int(strings[0]), np.zeros(size, np.uint32), np.zeros((len(words), -(-size // 8)), np.uint8))

    def add(self, numbers: Positions, folded: pl.Series) -> None:
        if not self._rows:
            return
        places = numbers - self._first
        self._letters[places] = letter_counts(folded).to_numpy()
        found = _occurrences(folded).join(pl.DataFrame({"word": list(self._rows)}).with_row_index("row"), "word")
        places = places[found["string"].to_numpy()]
        np.bitwise_or.at(self._bits, (found["row"].to_numpy(), places >> 3), (128 >> (places & 7)).astype(np.uint8))

    def write(self, path: Path) -> None:
        header = orjson.dumps([list(self._rows), self._first, len(self._letters)])
        header += b" " * (-len(header) % 8)
        with writing_checked(path) as sink:
            for part in (len(header).to_bytes(8, "little"), header, self._letters.tobytes(), self._bits.tobytes()):
                sink.write(part)

    @classmethod
    def read(cls, path: Path) -> Self:
        data = np.frombuffer(map_checked(path), np.uint8)
        start = 8 + int.from_bytes(data[:8].tobytes(), "little")
        words, first, size = orjson.loads(data[8:start].tobytes())
        letters, bits = np.split(data[start:], [4 * size])
        return cls(words, first, letters.view(np.uint32), bits.reshape(len(words), -(-size // 8)))

    def can_answer(self, words: Words) -> bool:
        """Whether a search only combines single words that have a bitmap."""
        match words:
            case Phrase((word,), False):
                return word in self._rows
            case AnyOf(options):
                return bool(options) and all(map(self.can_answer, options))
            case AllOf(wanted, unwanted):
                return all(map(self.can_answer, wanted + unwanted))
        return False

    def count(self, words: Words) -> int:
        return int(np.count_nonzero(self._hits(words)))

    def find(self, words: Words, most: int) -> tuple[Positions, Scores]:
        """Return the term numbers of the first `most` hits, in ascending order, and their scores."""
        places = self._hits(words).nonzero()[0][:most]
        letters = self._letters[places]
        found = np.full(1, words.letters) if isinstance(words, Phrase) else self._letters_found(words, places)
        return places + self._first, text_scores(found, found, letters)

    def _hits(self, words: Words) -> Mask:
        return np.unpackbits(self._bitmap(words)).view(np.bool_)

    def _bitmap(self, words: Words) -> Any:
        match words:
            case Phrase((word,)):
                return self._bits[self._rows[word]]
            case AnyOf(options):
                return np.bitwise_or.reduce(list(map(self._bitmap, options)))
            case AllOf(wanted, unwanted):
                return np.bitwise_and.reduce([*map(self._bitmap, wanted), *(~self._bitmap(it) for it in unwanted)])
        raise AssertionError(words)

    def _letters_found(self, words: Words, places: Positions) -> Any:
        """Return how many letters a search matches at each of these places, or 0 where it has no hit."""
        match words:
            case Phrase():
                return self._hits(words)[places] * words.letters
            case AnyOf(parts) | AllOf(parts):
                return self._hits(words)[places] * sum(self._letters_found(part, places) for part in parts)
        raise AssertionError(words)


def _occurrences(folded: pl.Series) -> pl.DataFrame:
    """Return a row for each `word` of each text, with the text's index as `string`. Some words are empty."""
    return pl.DataFrame({"word": folded.str.split(" ")}).with_row_index("string").explode("word")
