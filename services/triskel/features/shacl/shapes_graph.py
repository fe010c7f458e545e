"""A shapes graph, held in memory with an index in each direction."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.readers import read
from triskel.core.rdf.terms import RDF_TYPE, Term, is_blank
from triskel.errors import BadRequest
from triskel.features.shacl.vocabulary import FIRST, NIL, REST, SUBCLASS_OF, sh, short

Triple: TypeAlias = tuple[Term, Term, Term]
_Index: TypeAlias = dict[Term, dict[Term, list[Term]]]

_MOST_STEPS_NAMED = 4


class ShapesGraph:
    def __init__(self, triples: Iterable[Triple]) -> None:
        self.triples = list(dict.fromkeys(triples))
        self.outgoing: _Index = {}
        """The objects of each subject, by predicate."""
        self.incoming: _Index = {}
        """The subjects of each object, by predicate."""
        self.by_predicate: dict[Term, list[Triple]] = {}
        for triple in self.triples:
            subject, predicate, object_ = triple
            self.outgoing.setdefault(subject, {}).setdefault(predicate, []).append(object_)
            self.incoming.setdefault(object_, {}).setdefault(predicate, []).append(subject)
            self.by_predicate.setdefault(predicate, []).append(triple)

    def objects(self, subject: Term, predicate: Term) -> list[Term]:
        return self.outgoing.get(subject, {}).get(predicate, [])

    def subjects(self, predicate: Term, object_: Term) -> list[Term]:
        return self.incoming.get(object_, {}).get(predicate, [])

    def one(self, subject: Term, predicate: Term) -> Term | None:
        """Return the value of a property that may have only one."""
        values = self.objects(subject, predicate)
        if len(values) > 1:
            raise self.ill_formed(subject, f"it has {len(values)} values of {short(predicate)}, and may have one")
        return values[0] if values else None

    def members(self, head: Term, owner: Term, predicate: Term) -> list[Term]:
        """Return the members of a list, which is the value of `predicate` on `owner`."""
        cells: dict[Term, Term] = {}
        while head != NIL:
            firsts, rests = self.objects(head, FIRST), self.objects(head, REST)
            if head in cells or len(firsts) != 1 or len(rests) != 1:
                raise self.ill_formed(owner, f"the value of {short(predicate)} is not a well-formed list")
            cells[head], head = firsts[0], rests[0]
        return list(cells.values())

    def reachable(self, starts: Iterable[Term], predicate: Term, backward: bool = False) -> list[Term]:
        """Return the nodes that are zero or more steps from the starts."""
        index, found = self.incoming if backward else self.outgoing, list(dict.fromkeys(starts))
        seen = set(found)
        for node in found:
            found += (new := [it for it in index.get(node, {}).get(predicate, ()) if it not in seen])
            seen.update(new)
        return found

    def instances(self, *classes: Term) -> list[Term]:
        subclasses = self.reachable(classes, SUBCLASS_OF, backward=True)
        return list(dict.fromkeys(node for it in subclasses for node in self.subjects(RDF_TYPE, it)))

    def name_of(self, node: Term) -> str:
        """Name a node for a message. A blank node is named by its path, and by the way to it from an IRI."""
        words: list[str] = []
        while is_blank(node) and len(words) < _MOST_STEPS_NAMED:
            paths = [short(it) for it in self.objects(node, sh("path")) if not is_blank(it)]
            words.append(f"[ sh:path {paths[0]} ]" if paths else "[]")
            if heads := self.subjects(FIRST, node):
                node = self.reachable(heads[:1], REST, backward=True)[-1]
            if node not in self.incoming:
                return " ".join(words)
            predicate, (node, *_) = next(iter(self.incoming[node].items()))
            words[-1] += f" in the {short(predicate)} of"
        return " ".join([*words, "[]" if is_blank(node) else short(node)])

    def ill_formed(self, node: Term, cause: str) -> BadRequest:
        return BadRequest(f"The shapes are ill-formed at {self.name_of(node)}: {cause}.")


@dataclass(frozen=True, slots=True)
class ShapesDocument:
    """A shapes graph as a user has sent it."""

    content: bytes
    document: Document

    def read(self, max_bytes: int) -> ShapesGraph:
        """Read the merge of the document's graphs. Blank nodes are numbered, so they always get the same labels."""
        labels: dict[Term, Term] = {}

        def relabelled(term: Term) -> Term:
            return labels.setdefault(term, f"_:s{len(labels)}") if is_blank(term) else term

        return ShapesGraph(
            (relabelled(subject), predicate, relabelled(object_))
            for quads in read(io.BytesIO(self.content), self.document, ReadReport(), max_bytes)
            for subject, predicate, object_ in zip(*(it.to_pylist() for it in quads.columns()[:3]), strict=True)
        )
