import itertools
import operator
import random

import numpy as np
import pytest

from tests.core.rdf.values.samples import EVERYTHING, ILL_TYPED, OTHERS, STRINGS, typed
from triskel.core.engine.expressions.scalar.logic import compare, equal
from triskel.core.rdf.ids import as_texts
from triskel.core.rdf.values import INSTANT, NO_FAMILY, NUMBER, magnitudes, vicinity, vicinity_of_year
from triskel.core.rdf.values.scalars import value_of


def neighbours(rng):
    """Terms of several datatypes that only rounding or a time zone tells apart."""
    amount = rng.choice([1, -1]) * rng.choice([10 ** rng.uniform(-47, 40), 3.4028235e38, 1e-45])
    near = [amount * (1 + rng.uniform(-1e-7, 1e-7)) for _ in range(3)]
    day = f"{rng.randint(1, 9999):04}-03-0"
    zones = ["", "Z", "+14:00", "-14:00"]
    return [
        *typed("decimal", *(f"{number:.70f}" for number in near)),
        *typed("integer", round(amount)),
        *typed("float", *near),
        *typed("double", *near),
        *typed("date", *(f"{day}{rng.randint(1, 2)}{zone}" for zone in zones)),
        *typed("dateTime", *(f"{day}1T{rng.choice(['00', '14'])}:00:00.{rng.randint(0, 9)}{zone}" for zone in zones)),
    ]


def test_numbers_and_instants_have_their_places():
    terms = [*typed("byte", "-07"), *typed("double", "INF"), *typed("gYear", 1971), *typed("date", "1970-01-01+01:00")]
    families, places = magnitudes(as_texts(terms))
    assert families.tolist() == [NUMBER, NUMBER, INSTANT, INSTANT]
    assert places.tolist() == [-7, np.inf, 365 * 86400, -3600]


def test_other_terms_have_no_family():
    terms = [*STRINGS, *OTHERS, *ILL_TYPED, *typed("double", "NaN"), *typed("time", "12:00:00")]
    assert set(magnitudes(as_texts([*terms, None, "default"]))[0]) == {NO_FAMILY}
    assert {vicinity(term) for term in terms} == {None}
    assert len(magnitudes(as_texts([]))[0]) == 0


def test_a_term_has_the_same_place_alone_and_in_a_long_column():
    rng = random.Random(3)
    terms = [*EVERYTHING, *(term for _ in range(20) for term in neighbours(rng))]
    together = zip(*magnitudes(as_texts(["<skipped>", *terms]).slice(1)), strict=True)
    for term, (family, place) in zip(terms, together, strict=True):
        assert [array.item() for array in magnitudes(as_texts([term]))] == [family, place], term


@pytest.mark.parametrize("datatype", ["integer", "decimal", "double"])
def test_a_stray_numeral_among_good_ones_is_a_number_only_if_the_grammar_allows(datatype):
    good = typed(datatype, *range(30))
    for length in range(5):
        for characters in itertools.product("1+-.e", repeat=length):
            (term,) = typed(datatype, "".join(characters))
            assert (magnitudes(as_texts([term, *good]))[0][0] == NUMBER) == (vicinity(term) is not None), term


def test_whatever_passes_a_comparison_is_in_the_vicinity():
    rng = random.Random(4)
    passed = 0
    for terms in (EVERYTHING, *(neighbours(rng) for _ in range(150))):
        stored = list(zip(terms, map(value_of, terms), *magnitudes(as_texts(terms)), strict=True))
        for constant in filter(vicinity, terms):
            family, low, high = vicinity(constant)
            bound = value_of(constant)
            for term, value, own_family, place in stored:
                if equal(value, bound) or compare(operator.ge, value, bound):
                    assert own_family == family and place >= low, (term, constant)
                    passed += 1
                if equal(value, bound) or compare(operator.le, value, bound):
                    assert own_family == family and place <= high, (term, constant)
    assert passed > 10_000


def test_a_vicinity_is_narrow():
    _, low, high = vicinity(*typed("integer", 1000))
    assert 999.999 < low <= 1000 <= high < 1000.001


@pytest.mark.parametrize("year", [-400, -1, 0, 1970, 2000])
def test_the_vicinity_of_a_year_holds_its_instants_in_every_zone_and_none_of_other_years(year):
    def instants(year, first="01-01", last="12-31"):
        digits = f"{year:05}" if year < 0 else f"{year:04}"
        terms = [*typed("date", f"{digits}-{first}+14:00"), *typed("dateTime", f"{digits}-{last}T23:59:59.9-14:00")]
        return magnitudes(as_texts(terms))[1]

    for number in (*typed("integer", year), *typed("float", year)):
        family, low, high = vicinity_of_year(number)
        assert family == INSTANT
        assert all(low <= place <= high for place in instants(year))
        assert instants(year - 1, last="12-29").max() < low < high < instants(year + 1, first="01-03").min()


def test_only_a_number_of_moderate_size_stands_for_a_year():
    terms = [*typed("double", "INF", "NaN", "1e300"), *typed("gYear", 1970), *STRINGS]
    assert {vicinity_of_year(term) for term in terms} == {None}
