"""Tests folded texts against wildcards, fuzzy words and proximities, by trying every word of every text."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from triskel.core.rdf.ids import Mask, Positions
from triskel.features.search.words import Fuzzy, Proximity, Wildcard

_TEXT_SHIFT = 33
"""Leaves more room between the positions of two texts than any slop can cross."""


def word_regex(word: str) -> str:
    """Translate a word's wildcards into a regular expression. Folded words have no other special characters."""
    return word.replace("*", "[^ ]*").replace("?", "[^ ]")


def have_wildcard(wildcard: Wildcard, folded: pl.Series) -> Mask:
    if wildcard.words == ("*",):
        return (folded != " ").to_numpy()
    pattern = "".join("(?: [^ ]+)*" if word == "*" else f" {word_regex(word)}" for word in wildcard.words)
    return folded.str.contains(f"{pattern} ").to_numpy()


def fewest_edits(fuzzy: Fuzzy, folded: pl.Series) -> NDArray[np.int64]:
    """Return, for each text, the edit distance to its nearest word, capped at one more than is allowed."""
    from rapidfuzz.distance import OSA  # It is slow to import, and few searches are fuzzy.
    from rapidfuzz.process import cdist

    words, owners = _words_and_owners(folded)
    similar = (words.str.len_chars().cast(pl.Int64) - len(fuzzy.word)).abs() <= fuzzy.edits
    words, owners = words.filter(similar), owners[similar.to_numpy()]
    fewest = np.full(len(folded), fuzzy.edits + 1)
    np.minimum.at(
        fewest, owners, cdist([fuzzy.word], words.to_list(), scorer=OSA.distance, score_cutoff=fuzzy.edits)[0]
    )
    return fewest


def have_proximity(proximity: Proximity, folded: pl.Series) -> Mask:
    """Test each text by Lucene's rule: from some start, word n is n to n + slop places on, and no two share a place."""
    rows = np.arange(len(folded))
    for word in set(proximity.words):
        rows = rows[folded.gather(rows).str.contains(f" {word} ", literal=True).to_numpy()]
    found = np.zeros(len(folded), np.bool_)
    if not len(rows):
        return found
    words, owners = _words_and_owners(folded.gather(rows))
    positions = (owners << _TEXT_SHIFT) + np.arange(len(owners))
    places = {word: positions[(words == word).to_numpy()] for word in set(proximity.words)}
    # If any start will do, so will one from which some word is at its earliest place.
    for offset, word in enumerate(proximity.words):
        fitting = places[word][_fit(proximity, places, places[word] - offset)]
        found[rows[fitting >> _TEXT_SHIFT]] = True
    return found


def _fit(proximity: Proximity, places: dict[str, Positions], starts: Positions) -> Mask:
    """Return a mask of the starts from which the words fit.

    Each word takes its earliest free place; `places` is sorted.
    """
    fits = np.ones(len(starts), np.bool_)
    first_free: dict[str, Positions] = {}
    for offset, word in enumerate(proximity.words):
        taken = np.maximum(places[word].searchsorted(starts + offset), first_free.get(word, 0))
        fits &= taken < len(places[word])
        fits &= places[word].take(taken, mode="clip") <= starts + offset + proximity.slop
        first_free[word] = taken + 1
    return fits


def _words_and_owners(folded: pl.Series) -> tuple[pl.Series, Positions]:
    """Return all the words in order, and for each the row of its text."""
    lists = folded.str.extract_all("[^ ]+")
    counts = lists.list.len().to_numpy().astype(np.int64)
    return lists.filter(counts > 0).explode(), np.arange(len(folded)).repeat(counts)
