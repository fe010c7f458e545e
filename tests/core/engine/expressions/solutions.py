"""Tables of solutions made from terms, with a lexicon that records what is asked of it."""

import numpy as np

from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions import evaluate
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import UNBOUND, Hasher, as_texts
from triskel.core.rdf.terms import XSD
from triskel.core.sparql.algebra import Var
from triskel.core.sparql.parser import parse_query
from triskel.core.sparql.vocabularies import AFN, FN, MATH

PREFIXES = {"xsd": XSD, "fn": FN, "math": MATH, "afn": AFN}
HASHER = Hasher(7)
NOW = 1_700_000_000.25


class Solutions:
    """Each keyword is a variable and its column of terms, with None for unbound."""

    def __init__(self, budget=None, **columns):
        self.columns = columns
        self.fetches = []
        self._stored = {HASHER.id(term): term for column in columns.values() for term in set(column) if term}
        self._stored[UNBOUND] = None
        self.scope = self.new_scope(budget)
        ids = {
            Var(name): np.array([HASHER.id(term) if term else UNBOUND for term in column], np.int64)
            for name, column in columns.items()
        }
        self.table = Table(ids, len(next(iter(columns.values()), [()])))

    def new_scope(self, budget=None):
        return Scope(TermDictionary(HASHER, self._fetch), budget or Budget(), NOW)

    def _fetch(self, ids):
        self.fetches.append(ids.tolist())
        return as_texts([self._stored[term_id] for term_id in ids.tolist()])

    def terms(self, ids):
        return self.scope.dictionary.texts(ids).to_pylist()

    def evaluate(self, text):
        return self.terms(evaluate(expression(text), self.table, self.scope))


def expression(text):
    return parse_query(f"ASK {{ FILTER ({text}) }}", stored_prefixes=lambda: PREFIXES).pattern.condition


def value(text, budget=None):
    """Of an expression with no variables."""
    return Solutions(budget).evaluate(text)[0]
