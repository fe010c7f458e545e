"""A segment's dictionary, and the order in which it numbers terms."""

import random

import numpy as np
import pytest

from triskel.core.rdf.ids import Hasher, as_texts, may_be_triples
from triskel.core.rdf.terms import literal, split_literal
from triskel.core.rdf.values import INSTANT, NUMBER
from triskel.core.rdf.values.numbers import DECIMAL
from triskel.core.rdf.values.readings import INEXACT, read
from triskel.core.storage import term_order
from triskel.core.storage.dictionary import OrderedDictionary, ValueRange, add_dictionary, as_strings
from triskel.core.storage.segment_file import Draft
from triskel.core.storage.term_order import Section, sort_key

HASHER = Hasher(3)
XSD = "http://www.w3.org/2001/XMLSchema#"
PIECES = ["a", "b", "Z", " ", '"', "\\", "\n", "\t", "\x01", "\x7f", "é", "\uffee", "😀", "@", ">", "^^<", "!", "\\n"]
ZONES = ["", "Z", "+14:00", "-14:00", "+05:30", "-00:01"]


def random_text(rng):
    return "".join(rng.choices(PIECES, k=rng.choice([0, 1, 2, 3, 3, 30])))


def random_value(rng):
    day, number = f"{rng.choice([1, 1969, 2024]):04}-0{rng.randint(1, 2)}-0{rng.randint(1, 3)}", rng.randint(-20, 20)
    lexical, datatype = rng.choice(
        [
            (rng.choice([f"{number}", f"{number:+03}", f"{number * 10**25}", "ten"]), rng.choice(["integer", "int"])),
            (rng.choice([f"{number}.50", f"{number}.5", "-0.0", f"0.{'0' * 40}1", f"{number}."]), "decimal"),
            (rng.choice([f"{number}e0", f"{number}.1", "INF", "-INF", "NaN", "-0"]), rng.choice(["double", "float"])),
            (f"{day}T{rng.choice(['00:00:00', '12:30:00.25', '24:00:00'])}{rng.choice(ZONES)}", "dateTime"),
            (f"{day}{rng.choice(ZONES)}", "date"),
            (rng.choice(["true", "0"]), "boolean"),
            (random_text(rng), rng.choice(["gYear", "unknown"])),
        ]
    )
    return f"{literal(lexical)}^^<{XSD}{datatype}>"


def random_iri(rng):
    return f"<urn:x:{''.join(rng.choices('ab/!é😀', k=rng.randrange(5)))}>"


def random_term(rng):
    match rng.randrange(7):
        case 0:
            return random_iri(rng)
        case 1:
            return rng.choice([f"_:b{rng.randrange(99)}", "default", "inferred"])
        case 2:
            return f"<<( <urn:s{rng.randrange(4)}> <urn:p{rng.randrange(3)}> {random_object(rng)} )>>"
        case 3 | 4:
            return random_value(rng)
    return literal(random_text(rng)) + rng.choice(["", "", "@en", "@en-gb", "@en--ltr"])


def random_object(rng):
    return term if (term := random_term(rng)) not in ("default", "inferred") else "_:b"


def random_terms(seed):
    rng = random.Random(seed)
    return sorted({random_term(rng) for _ in range([1, 5, 40, 300, 3000][seed % 5])}, key=HASHER.id)


def dictionary_of(terms):
    numbers = add_dictionary(draft := Draft(), HASHER.ids(as_texts(terms)), as_texts(terms))
    return OrderedDictionary(draft.finish("unsaved")), numbers


def fields_of(readings):
    """A decimal's scale may count its trailing zeros or not. Either has to make it a whole number."""
    exact = readings.scale != INEXACT
    decimals = exact & (readings.kind == DECIMAL)
    assert not (readings.magnitude[decimals] * 10.0 ** readings.scale[decimals] % 1).any()
    return [field.tolist() for field in (readings.kind, readings.magnitude, exact, readings.zone)]


@pytest.mark.parametrize("seed", range(15))
def test_the_two_ways_of_ordering_terms_agree(seed):
    terms = random_terms(seed)
    texts = as_texts(["<urn:left:out>", *terms])[1:]
    few, many = term_order._one_by_one(texts), term_order._by_columns(texts)
    assert [terms[it] for it in many.order] == [terms[it] for it in few.order] == sorted(terms, key=sort_key)
    assert (many.section_sizes, fields_of(many.values)) == (few.section_sizes, fields_of(few.values))
    assert (many.starts.tolist(), many.stops.tolist()) == (few.starts.tolist(), few.stops.tolist())
    assert suffixes_of(many) == suffixes_of(few)


def suffixes_of(ordered):
    return [["whole", "bracketed", *ordered.suffixes][form] for form in ordered.forms]


def test_terms_are_numbered_by_section_then_by_value_or_lexical_form():
    terms = [
        *("_:b", "<urn:a>", "<urn:a!>", "<<( <urn:a> <urn:a> <urn:a> )>>"),
        *(f'"{text}"^^<{XSD}{name}>' for text, name in (("-INF", "double"), ("9", "integer"), ("10.0", "decimal"))),
        *(f'"2024-01-01T{time}"^^<{XSD}dateTime>' for time in ("12:00:00+05:00", "08:00:00Z")),
        *(f'"ten"^^<{XSD}integer>', '"a"', '"a"@en', '"a"@en--ltr', '"a\\n"', '"a "', '"a\\""', '"a#"', '"é"'),
    ]
    assert sorted(random.Random(0).sample(terms, len(terms)), key=sort_key) == terms


@pytest.mark.parametrize("seed", range(10))
def test_ids_texts_and_values_are_read_back(seed):
    terms = random_terms(seed)
    (dictionary, numbers), ids = dictionary_of(terms), HASHER.ids(as_texts(terms))
    assert ids.tolist() == list(map(HASHER.id, terms))
    assert dictionary.find(ids).tolist() == numbers.tolist()
    assert not dictionary.find(ids ^ 1 << 20).any()
    assert dictionary.ids(numbers).tolist() == ids.tolist()
    assert dictionary.texts(numbers).to_pylist() == terms
    assert dictionary.text_bytes(numbers) == dictionary.text_size == len("".join(terms).encode())

    literals = np.arange(dictionary.bounds[Section.NUMBERS], dictionary.count + 1)
    expected = [split_literal(term).lexical for term in dictionary.texts(literals).to_pylist()]
    escaped = as_strings(*dictionary.reader.read(literals, False)).to_pylist()
    assert [split_literal(f'"{text}"').lexical for text in escaped] == expected
    valued = np.arange(dictionary.bounds[Section.NUMBERS], dictionary.bounds[Section.OTHER_LITERALS])
    assert fields_of(dictionary.readings(valued)) == fields_of(read(dictionary.texts(valued)))


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_ranges_of_values_and_of_ids(seed):
    rng, terms = random.Random(seed), random_terms(seed)
    (dictionary, numbers), ids = dictionary_of(terms), list(map(HASHER.id, terms))
    keys = dict(zip(numbers.tolist(), map(sort_key, terms), strict=True))
    for _ in range(20):
        family, section = rng.choice([(NUMBER, Section.NUMBERS), (INSTANT, Section.INSTANTS)])
        magnitudes = {number: key[1] for number, key in keys.items() if key[0] == section}
        low, high = sorted(rng.choices([*magnitudes.values(), -np.inf, 0.25, np.inf], k=2))
        found = range(*dictionary.in_range(ValueRange(family, low, high)))
        assert set(found) == {number for number, it in magnitudes.items() if low <= it <= high}

        low, high = sorted(rng.choices([*ids[::50], -(1 << 63), 0, (1 << 63) - 1], k=2))
        assert sorted(dictionary.ids(dictionary.with_ids_between(low, high))) == [it for it in ids if low <= it <= high]


@pytest.mark.parametrize("seed", [0, 3, 4])
def test_triple_terms_are_found_by_each_of_their_parts(seed):
    terms = random_terms(seed)
    dictionary, _ = dictionary_of(terms)
    triples = {term: term[4:-4].split(" ", 2) for term in terms if term.startswith("<<")}
    assert may_be_triples(HASHER.ids(as_texts(list(triples)))).all()
    for position in range(3):
        wanted = [*(parts[position] for parts in list(triples.values())[:2]), "<urn:absent>"]
        found = dictionary.texts(dictionary.with_part(position, as_texts(wanted))).to_pylist()
        assert sorted(found) == sorted(term for term, parts in triples.items() if parts[position] in wanted)
