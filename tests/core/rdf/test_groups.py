"""An IRI's group gives the top bits of its id, the same one at a time as in a column."""

import random

import numpy as np
import pytest

from triskel.core.rdf.groups import BY_NEXT_PREFIX, UNGROUPED, Groups
from triskel.core.rdf.ids import Hasher, as_texts
from triskel.core.storage.partitions import partitions_of

RULES = {"<http://a": 1, "<http://a/é": 0, "<http://b": BY_NEXT_PREFIX, "<http://b/a": UNGROUPED, "<urn:a": 1}


@pytest.mark.parametrize("partitions", [2, 256, 65536])
def test_a_column_gets_the_ids_of_its_terms(partitions):
    chance = random.Random(partitions)
    iris = [
        f"<{chance.choice(['http://', 'urn:', ''])}{''.join(chance.choices('abé/#:?', k=chance.randrange(7)))}>"
        for _ in range(3000)
    ]
    terms = [*iris, "default", "_:a", '"<http://a/b>"', "<<( <http://a/b> <http://a/b> <http://a/b> )>>"]
    chance.shuffle(terms)
    exceptions = {Hasher(5).exception_key(terms[9]): 44}
    hasher = Hasher(5, exceptions, Groups(RULES | {"<http://é": partitions - 1}, partitions))
    assert hasher.ids(as_texts(terms)[3:]).tolist() == [hasher.id(term) for term in terms[3:]]
    assert hasher.id(terms[9]) == 44
    assert hasher.ids(as_texts(['"a"'] * 20)).tolist() == [Hasher(5).id('"a"')] * 20


def test_the_longest_prefix_with_a_rule_decides():
    hasher = Hasher(5, groups=Groups(RULES, 256))

    def homes(*terms):
        return set(partitions_of(np.array([hasher.id(term) for term in terms]), 256).tolist())

    assert homes("<http://a>", "<http://a/x>", "<http://a#y>", "<http://a/éé>", "<urn:a:b>") == {1}
    assert homes("<http://a/é>", "<http://a/é/x>") == {0}
    assert len(homes("<http://b/x>", "<http://b/x#it>", "<http://b/x/y/z>")) == 1
    assert len(homes(*(f"<http://b/{number}>" for number in range(100)))) > 50
    for term in ("<http://ab/x>", "<http://b>", "<http://b/a/x>", '"<http://a/x>"', "_:a", "default"):
        assert hasher.id(term) == Hasher(5).id(term)
