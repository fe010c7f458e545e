"""Estimates cardinalities for the planner under entailment, by summing over all the derivations of a pattern."""

from collections.abc import Iterable
from itertools import product
from math import prod

from triskel.cluster.store.rounds import Calls
from triskel.cluster.store.shards import ReplicaSelection
from triskel.core.engine.fragments import Nodes
from triskel.core.engine.planner.statistics import Statistics
from triskel.core.engine.source import Probe, Size, Source
from triskel.core.rdf.ids import UNBOUND
from triskel.core.sparql.algebra import Triple, Var
from triskel.core.storage.dictionary import ValueRange
from triskel.core.storage.rows import OBJECT, SUBJECT
from triskel.features.entailment.derivations import Demand
from triskel.features.entailment.entailment import Entailment
from triskel.features.entailment.shard import CountTerms, Terms

_MOST_PROBES = 32
"""Probes are cached for a version, but cost a call each. More than this many become one bulk `CountTerms`."""
_FEW_PREDICATES = 8

_Key = tuple[tuple[int | None, ...], ValueRange | None]


class EntailedSizes(Statistics):
    """Statistics that include entailed triples. A triple with several derivations is counted once for each."""

    def __init__(self, source: Source, entailment: Entailment) -> None:
        super().__init__(source, lambda _: 1)
        self._entailment = entailment
        self._canonical: dict[Triple, Nodes] = {}
        self._known: dict[_Key, Size] = {}

    def nodes(self, triple: Triple) -> Nodes:
        if triple not in self._canonical:
            self._canonical[triple] = self._entailment.nodes(triple)
        return self._canonical[triple]

    def size(self, triple: Triple, between: ValueRange | None = None) -> Size:
        self.measure([(triple, between)])
        return self._known[self._key(triple, between)]

    def measure(self, patterns: Iterable[tuple[Triple, ValueRange | None]]) -> None:
        """Fetch the sizes of the patterns that are not yet known, in at most two round trips."""
        asked = {self._key(*pattern): self.nodes(pattern[0]) for pattern in patterns}
        totals = {key: [0, 0, 0] for key in asked if key not in self._known}
        probes: list[tuple[_Key, bool, Probe]] = []
        in_bulk: list[tuple[_Key, Terms]] = []
        for key in totals:
            for derivation in self._entailment.derivations(asked[key]):
                stored = self._entailment.expanded(derivation.stored)
                if sets := _bulk_counts_for(stored):
                    in_bulk += [(key, terms) for terms in sets]
                    continue
                between = key[1] if derivation.keeps_objects else None
                choices = ([UNBOUND] if ids is None else ids.tolist() for ids in stored)
                probes += [(key, derivation.is_inverted, (s, p, o, between)) for s, p, o in product(*choices)]

        sizes = self._source.sizes([probe for *_, probe in probes]) if probes else []
        found = [
            (key, (count, objects, subjects) if inverted else (count, subjects, objects))
            for (key, inverted, _), (count, subjects, objects) in zip(probes, sizes, strict=True)
        ]
        counts = self._count([terms for _, terms in in_bulk]) if in_bulk else []
        found += [(key, (count, count, count)) for (key, _), count in zip(in_bulk, counts, strict=True)]
        for key, size in found:
            totals[key] = [before + more for before, more in zip(totals[key], size, strict=True)]
        self._known.update((key, (count, subjects, objects)) for key, (count, subjects, objects) in totals.items())

    def _key(self, triple: Triple, between: ValueRange | None) -> _Key:
        return tuple(None if isinstance(node, Var) else node for node in self.nodes(triple)), between

    def _count(self, sets: list[Terms]) -> list[int]:
        view = self._entailment.view

        def calls(selection: ReplicaSelection) -> Calls:
            splits = [view.split(selection, terms.ids, terms.home) for terms in sets]
            return {
                place: CountTerms(
                    view.at(selection, place),
                    [
                        Terms(terms.home, terms.ids[split.get(place, slice(0))], terms.predicate)
                        for terms, split in zip(sets, splits, strict=True)
                    ],
                )
                for place in set().union(*splits)
            }

        return [sum(counts) for counts in zip([0] * len(sets), *view.ask(calls).values(), strict=True)]


def _bulk_counts_for(stored: Demand) -> list[Terms]:
    """Return the sets of terms to count in bulk for a demand, or an empty list if ordinary probes will do."""
    home, ids = (SUBJECT, stored.subjects) if stored.subjects is not None else (OBJECT, stored.objects)
    if ids is None or prod(len(it) for it in stored if it is not None) <= _MOST_PROBES:
        return []
    if stored.predicates is None or len(stored.predicates) > _FEW_PREDICATES:
        return [Terms(home, ids, None)]
    return [Terms(home, ids, predicate) for predicate in stored.predicates.tolist()]
