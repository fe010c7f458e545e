"""Tracks the sets of terms that are `owl:sameAs` each other, each with one representative. Literals are never members.

Conclusions are derived for representatives only. Each other member is stored as one link to its representative.
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from triskel.core.datalog.facts import Facts, Triples, spread
from triskel.core.engine.budget import Budget
from triskel.core.engine.fragments import Fragment, Step
from triskel.core.engine.source import Source
from triskel.core.engine.table import UNIT
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import NO_IDS, Ids, Mask, Positions, are_blank, are_literals
from triskel.core.rdf.terms import INFERRED_GRAPH, OWL
from triskel.core.sparql.algebra import Var
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.ranges import locate, search
from triskel.core.storage.rows import OBJECT, PREDICATE

SAME_AS = f"<{OWL}sameAs>"

_MEMBER, _REPRESENTATIVE = Var("member"), Var("representative")


@dataclass(frozen=True, slots=True)
class Equalities:
    """An immutable mapping from each member of an owl:sameAs set to its representative."""

    members: Ids
    """The sorted ids of all terms that equal another, including the representatives."""
    representatives: Ids
    """The representative of each member."""

    @classmethod
    def read(cls, source: Source, budget: Budget) -> Equalities:
        """Loads the sets from the owl:sameAs links in the inferred graph."""
        nodes = (_MEMBER, source.hasher.id(SAME_AS), _REPRESENTATIVE)
        inferred = GraphSet((source.hasher.id(INFERRED_GRAPH),))
        step = Step(nodes, inferred, None, PREDICATE, frozenset({_MEMBER, _REPRESENTATIVE}))
        links = source.run(
            Fragment((step,)), UNIT, Scope(TermDictionary(source.hasher, source.texts), budget, time.time())
        )
        links = links.where(~are_literals(links[_REPRESENTATIVE]))
        leaders = links[_REPRESENTATIVE]
        members, first = np.unique(np.concatenate([links[_MEMBER], leaders]), return_index=True)
        return cls(members, np.concatenate([leaders, leaders])[first])

    def __len__(self) -> int:
        return len(self.members)

    def canonical(self, ids: Ids) -> Ids:
        """Returns each term's representative, or the term itself if it has none. `ids` may have any shape."""
        if not len(self):
            return ids
        places, found = locate(self.members, ids.ravel())
        return np.where(found, self.representatives.take(places, mode="clip"), ids.ravel()).reshape(ids.shape)

    def include(self, ids: Ids) -> Mask:
        return locate(self.members, ids)[1] if len(self) else np.zeros(len(ids), np.bool_)

    def touch(self, triples: Triples) -> Mask:
        """Returns a mask of the triples that name a member."""
        return np.asarray(self.include(triples.ravel()).reshape(3, -1).any(axis=0))

    def are_canonical(self, triples: Triples) -> Mask:
        return np.asarray((self.canonical(triples) == triples).all(axis=0))

    def rewrite(self, facts: Facts) -> Facts:
        return Facts.of(self.canonical(facts.triples)) if len(self) else facts

    def expand(self, ids: Ids) -> tuple[Positions, Ids]:
        """Expands representatives to their members. Returns two columns: the index in `ids`, and the member."""
        order = self.representatives.argsort()
        starts, stops = search(self.representatives[order], ids, 1)
        rows, places = spread(starts, stops - starts)
        alone = (starts == stops).nonzero()[0]
        return np.concatenate([alone, rows]), np.concatenate([ids[alone], self.members[order[places]]])

    def links(self, same_as: int) -> Facts:
        """Returns an owl:sameAs triple from each other member to its representative."""
        triples = np.stack([self.members, np.full(len(self), same_as), self.representatives])
        return Facts(triples[:, self.members != self.representatives])

    def selves(self, same_as: int) -> Facts:
        """Returns `r owl:sameAs r` for each representative.

        To the rules, this triple stands for all the equalities of its set. It is not stored.
        """
        leaders = self.members[self.members == self.representatives]
        return Facts(np.stack([leaders, np.full(len(leaders), same_as), leaders]))

    def without(self, representatives: Ids) -> Equalities:
        kept = ~np.isin(self.representatives, representatives)
        return Equalities(self.members[kept], self.representatives[kept])

    def merged(self, these: Ids, those: Ids, preferred: Ids) -> Equalities:
        """Returns the sets after equating `these[i]` with `those[i]` for every `i`.

        A set's representative is its first member in `preferred`, or else its least IRI, or else its least blank node.
        """
        these, those = np.concatenate([self.members, these]), np.concatenate([self.representatives, those])
        members, ends = np.unique(np.concatenate([these, those]), return_inverse=True)
        priorities = len(preferred) + are_blank(members)
        places, found = locate(members, preferred)
        priorities[places[found]] = found.nonzero()[0]
        best_first = priorities.argsort(kind="stable")
        ranks = best_first.argsort()
        roots = _least_connected(len(members), *ranks[ends].reshape(2, -1))
        return Equalities(members, members[best_first[roots[ranks]]])


NO_EQUALITIES = Equalities(NO_IDS, NO_IDS)


def are_equations(triples: Triples, same_as: int) -> Mask:
    """Returns a mask of the triples that say that two resources are the same."""
    return np.asarray((triples[PREDICATE] == same_as) & ~are_literals(triples[OBJECT]))


def _least_connected(count: int, left: Positions, right: Positions) -> Positions:
    """Returns, for each node of a graph with these edges, the least node of its connected component."""
    roots = np.arange(count)
    while len(left):
        np.minimum.at(roots, np.maximum(left, right), np.minimum(left, right))
        while ((above := roots[roots]) != roots).any():
            roots = above
        left, right = roots[left], roots[right]
        left, right = left[left != right], right[left != right]
    return roots
