"""Proves a triple that holds only at query time, by an inference context or by `same-as`.

It gathers the stored triples that the goal may rest on, and has the `Prover` apply a context's rules to them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from triskel.core.datalog.compiled import Vocabulary
from triskel.core.datalog.facts import Facts, Triples, joined
from triskel.core.datalog.premises import Triple
from triskel.core.datalog.profiles import OWL_DATA
from triskel.core.datalog.program import Rulebook
from triskel.core.datalog.rules import Row, rules_of
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import NO_IDS, UNBOUND, Ids
from triskel.core.rdf.terms import OWL, RDF_TYPE, RDFS, Term
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT
from triskel.features.entailment.derivations import Demand
from triskel.features.entailment.entailment import Entailment
from triskel.features.rules.proofs import Proof, Prover
from triskel.reasoner.stored import StoredTriples

_ROWS = (
    *(row for row in OWL_DATA if row.name in ("cax-sco", "prp-spo1", "prp-inv1", "prp-inv2", "prp-symp", "prp-ifp")),
    Row("cax-eqc1", "?c owl:equivalentClass ?d", "?x a ?c", "?x a ?d"),
    Row("cax-eqc2", "?c owl:equivalentClass ?d", "?x a ?d", "?x a ?c"),
    Row("prp-eqp1", "?p owl:equivalentProperty ?q", "?x ?p ?y", "?x ?q ?y"),
    Row("prp-eqp2", "?p owl:equivalentProperty ?q", "?x ?q ?y", "?x ?p ?y"),
)
_UPWARD = (f"<{RDFS}subClassOf>", f"<{RDFS}subPropertyOf>")
_MUTUAL = (f"<{OWL}equivalentClass>", f"<{OWL}equivalentProperty>", f"<{OWL}inverseOf>")
_SYMMETRIC, _KEY = f"<{OWL}SymmetricProperty>", f"<{OWL}InverseFunctionalProperty>"


def prove_in_context(goal: Triple, entailment: Entailment, graphs: Sequence[Term], scope: Scope) -> Proof | None:
    """Return a proof whose leaves are stored triples, asserted or inferred. `graphs` hold the context's schema."""
    hasher = entailment.view.hasher
    book = Rulebook("none", False, [rule for row in _ROWS for rule in rules_of(row) if rule.head], hasher)
    # Unlike the reasoner, a context does derive that something is an owl:Thing.
    book.vocabulary = Vocabulary.of(hasher, equality=True)._replace(thing=UNBOUND, resource=UNBOUND)
    scope.dictionary.learn(book.constants, book.texts)
    leaves = _Support(entailment, graphs, scope).of(goal)
    return Prover(book, scope, leaves).prove(goal, lambda triples: np.ones(triples.shape[1], np.bool_))


class _Support:
    """Finds the stored triples from which a goal follows: its sources, the axioms above them, and their equalities."""

    def __init__(self, entailment: Entailment, graphs: Sequence[Term], scope: Scope) -> None:
        view = entailment.view
        id_of = view.hasher.id
        schema = StoredTriples(view, GraphSet(tuple(map(id_of, graphs))), scope)

        def axioms(predicate: Term, object_: Term | None = None) -> Triples:
            return schema.find([None, id_of(predicate), id_of(object_) if object_ else None], int(bool(graphs)))[1]

        keys = axioms(RDF_TYPE, _KEY)
        self._entailment = entailment
        self._canonical = entailment.synonyms.canonical
        self._stored = StoredTriples(view, ALL_GRAPHS, scope)
        self._keys = np.unique(self._canonical(keys[SUBJECT]))
        self._mutual = joined(map(axioms, _MUTUAL))
        self._axioms = joined([*map(axioms, _UPWARD), axioms(RDF_TYPE, _SYMMETRIC), keys, self._mutual])

    def of(self, goal: Triple) -> Facts:
        wanted = self._canonical(np.array(goal))
        leaves, seen = Facts.of(*self._sources(Demand(*wanted[:, None]))), NO_IDS
        while len(terms := np.setdiff1d(np.append(self._canonical(leaves.triples), wanted), seen)):
            self._entailment.view.budget.check()
            seen = np.append(seen, terms)
            leaves |= Facts.of(*self._axioms_about(terms), *self._equating(terms))
        return leaves

    def _axioms_about(self, terms: Ids) -> Iterator[Triples]:
        yield self._axioms[:, np.isin(self._canonical(self._axioms[SUBJECT]), terms)]
        yield self._mutual[:, np.isin(self._canonical(self._mutual[OBJECT]), terms)]

    def _equating(self, terms: Ids) -> Iterator[Triples]:
        """Yield the links and the shared keys that make other terms equal to these representatives."""
        if len(sets := terms[self._entailment.synonyms.include(terms)]):
            yield from self._sources(Demand(sets, np.array([self._entailment.same_as]), sets))
            if len(self._keys):
                yield from self._sources(Demand(sets, self._keys, None))

    def _sources(self, demand: Demand) -> Iterator[Triples]:
        """Yield the stored triples from which the demanded ones follow."""
        entailment = self._entailment
        for derivation in entailment.schema.derivations(demand, entailment.view.budget):
            stored = entailment.expanded(derivation.stored)
            near, far = (SUBJECT, OBJECT) if stored.subjects is not None else (OBJECT, SUBJECT)
            ends, predicates, others = stored[near], stored[PREDICATE], stored[far]
            assert ends is not None and predicates is not None
            lookups: list[Ids | None] = [None, np.tile(predicates, len(ends)), None]
            lookups[near] = ends.repeat(len(predicates))
            triples = self._stored.find(lookups, len(ends) * len(predicates))[1]
            yield triples if others is None else triples[:, np.isin(triples[far], others)]
