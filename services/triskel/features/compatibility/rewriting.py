"""The rewrite rule that gives magic predicates their meaning, drops query hints, and refuses the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from triskel.cluster.store.view import View
from triskel.core.rdf.ids import UNBOUND
from triskel.core.rdf.terms import Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Pattern, Triple
from triskel.features.compatibility.lists import list_index, list_length, list_member
from triskel.features.compatibility.namespaces import is_reserved, unsupported
from triskel.features.compatibility.splitting import str_split

_HINT = "<http://www.bigdata.com/queryHints#"
_JENA_NAMES = {
    "list#member": list_member,
    "list#index": list_index,
    "list#length": list_length,
    "property#listMember": list_member,
    "property#listIndex": list_index,
    "property#listLength": list_length,
    "property#strSplit": str_split,
}
_MAGIC: dict[Term, Callable[[Triple, list[Triple]], Pattern]] = {
    f"<http://{host}/ARQ/{name}>": translate
    for host in ("jena.apache.org", "jena.hpl.hp.com")
    for name, translate in _JENA_NAMES.items()
}
"""The translator of each magic predicate.

It takes the triple and the ordinary triples of the same basic pattern, and removes from the latter the triples that
encode its `( … )` argument list.
"""

_ADVICE = (
    "No triple in the store has it. Supported are list:member, list:index, list:length, apf:strSplit and text:query."
)


@dataclass(frozen=True, slots=True)
class MagicPatterns:
    """Replaces magic triples by procedures. A predicate that occurs in the data is ordinary, whatever its namespace.

    before: ?s :authors ?list . ?list list:member ?author . hint:Prior hint:runLast true
    after:  { ?s :authors ?list } { ListPattern(?list, ?author) }
    """

    view: View

    def __call__(self, pattern: Pattern) -> Pattern:
        if isinstance(pattern, a.Bgp):
            reserved = [triple.predicate for triple in pattern.triples if is_reserved(triple.predicate)]
            if reserved and (magic := self._not_stored(reserved)):
                return _translate(pattern.triples, magic)
        elif isinstance(pattern, a.Service) and is_reserved(pattern.endpoint):
            raise unsupported("service", pattern.endpoint, "SERVICE reaches only other SPARQL endpoints.")
        return pattern

    def _not_stored(self, predicates: Sequence[Term]) -> set[Term]:
        ids = [self.view.hasher.id(predicate) for predicate in predicates]
        for predicate in ids:
            self.view.reads.add_predicate(predicate)
        sizes = self.view.sizes([(UNBOUND, predicate, UNBOUND, None) for predicate in dict.fromkeys(ids)])
        return {
            predicate for predicate, (count, _, _) in zip(dict.fromkeys(predicates), sizes, strict=True) if not count
        }


def _translate(triples: Sequence[Triple], magic: set[Term]) -> Pattern:
    ordinary = [triple for triple in triples if triple.predicate not in magic]
    parts = []
    for triple in triples:
        if triple.predicate in magic and not triple.predicate.startswith(_HINT):
            if triple.predicate not in _MAGIC:
                raise unsupported("predicate", triple.predicate, _ADVICE)
            parts.append(_MAGIC[triple.predicate](triple, ordinary))
    basic = a.Bgp(tuple(ordinary))
    return a.Join((basic, *parts) if ordinary else tuple(parts)) if parts else basic
