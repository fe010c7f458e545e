"""Cardinality estimates for the planner: real counts of triple patterns, and heuristics for larger patterns."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping

from triskel.core.engine.fragments import Nodes
from triskel.core.engine.source import Probe, Size, Source
from triskel.core.engine.term_dictionary import NO_PARAMETERS
from triskel.core.engine.value_ranges import range_of, value_ranges
from triskel.core.rdf.ids import UNBOUND
from triskel.core.rdf.terms import Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Path, Pattern, Triple, Var
from triskel.core.sparql.parameters import id_in_plans, is_parameter
from triskel.core.sparql.rewrite.walking import children, conjuncts, descendants
from triskel.core.storage.dictionary import ValueRange

_ANY = Var(".any")


class Statistics:
    """Fetches and caches the counts of one query's triple patterns, and derives estimates from them."""

    def __init__(
        self,
        source: Source,
        guess_extension: Callable[[a.Extension], float],
        parameters: Mapping[Term, Term] = NO_PARAMETERS,
    ) -> None:
        self.parameters = parameters
        self._given = {id_in_plans(name): source.hasher.id(value) for name, value in parameters.items()}
        self._estimate_extension = guess_extension
        self._source = source
        self.known: dict[Probe, Size] = {}
        self._nodes: dict[int, tuple[Triple, Nodes]] = {}

    def nodes(self, triple: Triple) -> Nodes:
        if id(triple) not in self._nodes:
            hash_ = self._source.hasher.id
            nodes = [
                it if isinstance(it, Var) else id_in_plans(it) if is_parameter(it) else hash_(it)
                for it in (triple.subject, triple.predicate, triple.object)
            ]
            self._nodes[id(triple)] = (triple, tuple(nodes))
        return self._nodes[id(triple)][1]

    def prefetch(self, pattern: Pattern) -> None:
        """Fetches all of a pattern's counts in one round trip."""
        probes: list[Probe] = []
        for part in descendants(pattern):
            match part:
                case a.Bgp(triples):
                    probes += map(self._probe, triples)
                case a.Filter(a.Bgp(triples), condition):
                    ranges = value_ranges(conjuncts(condition), self.parameters)
                    probes += [self._probe(it, between) for it in triples if (between := range_of(it, ranges))]
                case a.PathPattern(path=path):
                    probes += map(self._probe, steps_of(path))
        self._fetch(probes)

    def size(self, triple: Triple, between: ValueRange | None = None) -> Size:
        probe = self._probe(triple, between)
        if probe not in self.known:
            self._fetch([probe])
        return self.known[probe]

    def magnitudes(self, pattern: Pattern) -> tuple[int, ...]:
        """Returns the counts of a pattern's triples, in powers of eight. Where these agree, so can the plans."""
        self.prefetch(pattern)
        return tuple(size[0].bit_length() // 3 for size in self.known.values())

    def edges(self, path: Path) -> float:
        return sum(self.size(triple)[0] for triple in steps_of(path))

    def estimate_rows(self, pattern: Pattern) -> float:
        """Estimates how many rows a pattern starts from when it is solved first."""
        match pattern:
            case a.Bgp(triples):
                return min((self.size(triple)[0] for triple in triples), default=1)
            case a.Filter(a.Bgp(triples), condition):
                ranges = value_ranges(conjuncts(condition), self.parameters)
                return min((self.size(triple, range_of(triple, ranges))[0] for triple in triples), default=1)
            case a.PathPattern(subject, path, object_):
                if isinstance(subject, Var) and isinstance(object_, Var):
                    return 10 * self.edges(path) if isinstance(path, a.Repeat) and path.least else 1e15
                return math.sqrt(self.edges(path)) + 1
            case a.Values(rows=rows):
                return len(rows)
            case a.Received(rows=received):
                return received
            case a.Extension():
                return self._estimate_extension(pattern)
            case a.Service():
                return math.inf
            case a.Union(branches):
                return sum(map(self.estimate_rows, branches))
            case a.Join(parts):
                return min(map(self.estimate_rows, parts))
            case a.Slice(inner, _, int(limit)):
                return min(limit, self.estimate_rows(inner))
        return self.estimate_rows(children(pattern)[0])

    def _probe(self, triple: Triple, between: ValueRange | None = None) -> Probe:
        subject, predicate, object_ = [
            self._given.get(node, node) if isinstance(node, int) else UNBOUND for node in self.nodes(triple)
        ]
        return subject, predicate, object_, between

    def _fetch(self, probes: Iterable[Probe]) -> None:
        if missing := [probe for probe in dict.fromkeys(probes) if probe not in self.known]:
            self.known.update(zip(missing, self._source.sizes(missing), strict=True))


def steps_of(path: Path) -> Iterator[Triple]:
    match path:
        case a.Inverse(inner) | a.Repeat(inner):
            yield from steps_of(inner)
        case a.Chain(paths) | a.Alternative(paths):
            for inner in paths:
                yield from steps_of(inner)
        case _:
            yield Triple(_ANY, _ANY if isinstance(path, a.AnyBut) else path, _ANY)
