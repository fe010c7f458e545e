"""Reads the properties of one node of a shapes graph, and refuses values that SHACL's syntax rules forbid."""

from dataclasses import dataclass

from triskel.core.rdf.terms import TAGGED_DATATYPES, TRUE, XSD_STRING, Term, is_iri, is_literal, split_literal
from triskel.core.rdf.values.numbers import INTEGER, Number
from triskel.core.rdf.values.scalars import value_of
from triskel.errors import BadRequest
from triskel.features.shacl.shapes_graph import ShapesGraph
from triskel.features.shacl.vocabulary import sh, short

_LARGEST_COUNT = 1 << 62


@dataclass(frozen=True, slots=True)
class Parameters:
    """Each method takes the name of a property in SHACL's namespace."""

    graph: ShapesGraph
    node: Term

    def all(self, name: str) -> list[Term]:
        return self.graph.objects(self.node, sh(name))

    def one(self, name: str) -> Term | None:
        return self.graph.one(self.node, sh(name))

    def members(self, name: str, head: Term) -> list[Term]:
        return self.graph.members(head, self.node, sh(name))

    def iri(self, name: str, value: Term) -> Term:
        self.expect(is_iri(value), name, value, "an IRI")
        return value

    def iris(self, name: str) -> tuple[Term, ...]:
        return tuple(self.iri(name, value) for value in self.all(name))

    def string(self, name: str, value: Term) -> str:
        text = value_of(value)
        self.expect(isinstance(text, str), name, value, "a string")
        return str(text)

    def count(self, name: str, value: Term) -> int:
        match value_of(value):
            case Number(kind, amount) if kind == INTEGER and amount >= 0:
                return int(min(amount, _LARGEST_COUNT))
        raise self._refusal(name, value, "an integer of 0 or more")

    def flag(self, name: str) -> bool:
        """Only `true` itself sets a flag, and not `"1"^^xsd:boolean`, as the W3C's tests demand."""
        value = self.one(name)
        if value is not None:
            self.expect(isinstance(value_of(value), bool), name, value, "true or false")
        return value == TRUE

    def messages(self) -> tuple[Term, ...]:
        """Return the values of sh:message, with those in English or in no language first."""
        for message in (messages := self.all("message")):
            is_text = is_literal(message) and split_literal(message).datatype in (XSD_STRING, *TAGGED_DATATYPES)
            self.expect(is_text, "message", message, "a string")
        return tuple(sorted(messages, key=lambda it: split_literal(it).language.partition("-")[0] not in ("", "en")))

    def expect(self, holds: bool, name: str, value: Term, expected: str) -> None:
        if not holds:
            raise self._refusal(name, value, expected)

    def ill_formed(self, cause: str) -> BadRequest:
        return self.graph.ill_formed(self.node, cause)

    def _refusal(self, name: str, value: Term, expected: str) -> BadRequest:
        return self.ill_formed(f"sh:{name} takes {expected}, not {short(value)}")
