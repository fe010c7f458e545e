"""Folds text into the form in which it is searched: words without case or accents, with one space between them.

Scripts that are written without spaces have a word for each character, so what a user types in them is a phrase.
The index stores folded words, so a change here needs a new `index.FORMAT`.
"""

import re

import numpy as np
import polars as pl
import pyarrow.compute as pc

from triskel.core.rdf.ids import Mask, Texts
from triskel.core.rdf.term_columns import closing_marks, forms_of, layout_of, lexicals_of, where_true
from triskel.core.rdf.terms import RDF, XSD

UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\u30fc"
LETTERS = r"\p{L}\p{N}\p{M}\u00ad\u200d"
"""The characters that words are made of. This and `UNSPACED` go between the brackets of a character class."""

# Accents, Hebrew points, Arabic vowels and invisible marks. Other marks, such as Indic vowels, tell words apart.
_IGNORED = (
    r"[\u00ad\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u0610-\u061a\u0640\u064b-\u065f\u0670"
    r"\u06d6-\u06ed\u1ab0-\u1aff\u1dc0-\u1dff\u200d\u20d0-\u20ff\ufe00-\ufe0f\ufe20-\ufe2f]+"
)
_VARIANTS = {"ß": "ss", "æ": "ae", "œ": "oe", "þ": "th"} | dict(zip("øđðħıłŧςٱىیکة", "oddhiltσاييكه", strict=True))
_ASCII_WORD = re.compile("[a-z0-9]+")
_TEXT_TYPES = (XSD + "normalizedString", XSD + "token", RDF + "HTML", RDF + "XMLLiteral", RDF + "PlainLiteral")
_TYPED_TEXT = rf"\^<({'|'.join(map(re.escape, _TEXT_TYPES))})>$"


def are_strings(terms: Texts) -> Mask:
    """Return a mask of the searchable terms: literals with text, not numbers or dates. There must be no nulls."""
    if not len(terms):
        return np.zeros(0, np.bool_)
    data, starts, stops = layout_of(terms)
    strings: Mask = data[starts] == ord('"')
    if len(typed := (strings & (data[stops - 1] == ord(">"))).nonzero()[0]):
        strings[typed] = where_true(pc.match_substring_regex(terms.take(typed), _TYPED_TEXT))
    return strings


def lexicals(terms: Texts) -> pl.Series:
    if not len(terms):
        return pl.Series(dtype=pl.String)
    forms = forms_of(terms)
    return lexicals_of(terms, forms, closing_marks(terms, forms))


def fold(texts: pl.Series) -> pl.Series:
    """Return each text's folded words, with a space before and after every one, so that a phrase is a substring."""
    if texts.str.len_bytes().sum() == texts.str.len_chars().sum():
        return (" " + texts.str.to_lowercase() + " ").str.replace_all("[^a-z0-9]+", " ")
    bare = texts.str.normalize("NFKD").str.to_lowercase().str.replace_all(_IGNORED, "").str.normalize("NFC")
    spaced = bare.str.replace_many(_VARIANTS).str.replace_all(f"[{UNSPACED}]", " $0 ")
    return (" " + spaced + " ").str.replace_all(f"[^{LETTERS}]+", " ")


def words_of(text: str) -> list[str]:
    if text.isascii():
        return _ASCII_WORD.findall(text.lower())
    without_surrogates = text.encode(errors="replace").decode()
    return str(fold(pl.Series([without_surrogates]))[0]).split()


def letter_counts(folded: pl.Series) -> pl.Series:
    return folded.str.len_chars() - folded.str.count_matches(" ", literal=True)
