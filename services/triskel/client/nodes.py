"""Converts between Triskel's terms and rdflib's nodes. A literal keeps its lexical form both ways."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from rdflib import BNode, Dataset, Graph, Literal, URIRef
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.term import Identifier, Node

from triskel.core.rdf.terms import (
    TAGGED_DATATYPES,
    TRIPLE_PARTS,
    XSD_STRING,
    Term,
    iri,
    is_blank,
    is_iri,
    is_triple,
    literal,
    split_literal,
    split_triple,
    triple_term,
)
from triskel.errors import BadRequest

_NEVER_IN_IRIS = frozenset('<>"{}|^`\\') | frozenset(map(chr, range(0x21)))


class TripleTerm(Identifier):
    """An RDF 1.2 triple term, for which rdflib has no class. As a string it is in N-Triples form."""

    subject: Node
    predicate: Node
    object: Node

    def __new__(cls, subject: Node, predicate: Node, object: Node) -> Self:
        if not (isinstance(subject, URIRef | BNode) and isinstance(predicate, URIRef)):
            raise BadRequest("A triple term needs an IRI or a blank node as subject, and an IRI as predicate.")
        term = str.__new__(cls, triple_term(*map(bound_term, (subject, predicate, object))))
        term.subject, term.predicate, term.object = subject, predicate, object
        return term

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.subject, self.predicate, self.object)

    def __repr__(self) -> str:
        return f"TripleTerm({self.subject!r}, {self.predicate!r}, {self.object!r})"

    def n3(self, namespace_manager: Any = None) -> str:
        return str(self)


def from_term(term: Term) -> Identifier:
    if is_triple(term):
        return TripleTerm(*map(from_term, split_triple(term)))
    if is_iri(term):
        return URIRef(term[1:-1])
    if is_blank(term):
        return BNode(term[2:])
    return _literal(*split_literal(term))


def from_binding(binding: Mapping[str, Any]) -> Identifier:
    """Convert a binding of SPARQL's JSON results to a node."""
    if binding["type"] == "uri":
        return URIRef(binding["value"])
    if binding["type"] == "bnode":
        return BNode(binding["value"])
    if binding["type"] == "triple":
        return TripleTerm(*(from_binding(binding["value"][name]) for name in TRIPLE_PARTS))
    language = binding.get("xml:lang", "") + (f"--{binding['its:dir']}" if "its:dir" in binding else "")
    return _literal(binding["value"], binding.get("datatype", XSD_STRING), language)


def to_term(node: Node) -> Term:
    """Convert a node to a term that is safe to put in SPARQL or N-Quads, whatever the node's text."""
    match node:
        case URIRef():
            return iri(_checked(node))
        case BNode():
            return f"_:b{node.encode().hex()}"
        case Literal():
            return literal(str(node), _checked(node.datatype or XSD_STRING), node.language or "")
        case TripleTerm():
            return triple_term(*map(to_term, (node.subject, node.predicate, node.object)))
    raise BadRequest(f"{node!r} is not an IRI, a blank node or a literal.")


def bound_term(value: object) -> Term:
    """The term for a variable's value. A blank node keeps its label, so one from an earlier answer is found again."""
    if isinstance(value, BNode):
        return f"_:{value}"
    if isinstance(value, TripleTerm):
        return str(value)
    if value is None:
        raise BadRequest("A variable cannot be given the value None. Leave it out of the bindings.")
    return to_term(value if isinstance(value, Node) else Literal(value))


def graph_as_lines(source: Graph) -> bytes:
    """Serialise a graph as N-Quads. A dataset keeps its named graphs."""
    rows: Iterable[tuple[Node, ...]] = source
    if isinstance(source, Dataset):
        rows = (
            triple if graph.identifier == DATASET_DEFAULT_GRAPH_ID else (*triple, graph.identifier)
            for graph in source.graphs()
            for triple in graph
        )
    return "".join(" ".join(map(to_term, row)) + " .\n" for row in rows).encode()


def _checked(address: str) -> str:
    if not _NEVER_IN_IRIS.isdisjoint(address):
        raise BadRequest(f"{str(address)!r} is not an IRI.")
    return str(address)


def _literal(lexical: str, datatype: str, language: str) -> Literal:
    if "--" in language:
        # rdflib knows no base direction, and its constructor refuses one as part of the language.
        directed = Literal(lexical)
        directed.__setstate__((None, {"language": language, "datatype": None}))
        return directed
    plain = datatype in (XSD_STRING, *TAGGED_DATATYPES)
    node = Literal(lexical, language or None, None if plain else datatype, normalize=False)
    if str(node) == lexical:
        return node
    # rdflib tidies the white space of xsd:token and xsd:normalizedString even when told not to normalise.
    # The pickle protocol gives the untouched text the datatype, without the constructor.
    exact = Literal(lexical)
    exact.__setstate__(node.__getstate__())
    return exact
