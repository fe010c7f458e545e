"""Plans a basic graph pattern on a shard that runs a phase: which lookups it does itself, and which need its peers."""

from collections.abc import Sequence
from itertools import groupby

from triskel.core.engine.fragments import Pushdown
from triskel.core.engine.operators.base import Operator
from triskel.core.engine.operators.bgp import Bgp, Lookup
from triskel.core.engine.operators.index_join import IndexJoin
from triskel.core.engine.operators.pipeline import Pipeline
from triskel.core.engine.planner.requirements import InputBindings, RequiredOutput
from triskel.core.engine.source import Source
from triskel.core.sparql.algebra import Var
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT


def share_home(lookups: Sequence[Lookup]) -> int:
    """Returns the home at which every shard reads the first lookup. The router relies on finding the same."""
    subject, predicate, object_ = (first := lookups[0]).nodes
    if isinstance(subject, int):
        return SUBJECT
    if isinstance(object_, int):
        return OBJECT
    return PREDICATE if isinstance(predicate, int) and (first.between or subject not in first.keep) else SUBJECT


def own_subject(lookups: Sequence[Lookup], source: Source) -> Var | None:
    """Returns the first lookup's subject, if a shard's share of its quads has only subjects of that shard."""
    subject, key = lookups[0].nodes[SUBJECT], lookups[0].nodes[home := share_home(lookups)]
    is_own = home == SUBJECT or (isinstance(key, int) and source.with_subjects(home, key))
    return subject if is_own and isinstance(subject, Var) else None


def plan_with_peers(
    lookups: Sequence[Lookup], inputs: InputBindings, required: RequiredOutput, source: Source
) -> Operator:
    own = own_subject(lookups, source) if inputs.is_share else inputs.own_among(inputs.maybe)
    homes = [SUBJECT if lookup.nodes[SUBJECT] == own else None for lookup in lookups]
    if inputs.is_share:
        homes[0] = share_home(lookups)
        lookups[0].count /= source.shard_count
    as_set, may_stop_early = required.pushdown.distinct, required.may_stop_early
    parts: list[Operator] = []
    for home, pairs in groupby(zip(homes, lookups, strict=True), lambda pair: pair[0]):
        run = [lookup for _, lookup in pairs]
        parts.append(
            Bgp(run, inputs.graphs, inputs.graph, Pushdown(as_set), may_stop_early, estimate=run[-1].estimate)
            if home is None
            else IndexJoin(run, inputs.graphs, inputs.graph, home, as_set, may_stop_early, estimate=run[-1].estimate)
        )
    return parts[0] if len(parts) == 1 else Pipeline(parts, may_stop_early, estimate=parts[-1].estimate)
