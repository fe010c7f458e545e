"""Triple terms that may hold variables, as templates have them.

Such a node is text like that of a triple term, with each variable written as `?name`: `<<( ?s <urn:p> ?o )>>`.
"""

from collections.abc import Iterable, Sequence

from triskel.core.rdf.terms import atoms_of, is_triple, triple_term
from triskel.core.sparql.algebra import Call, Expression, Node, Quad, Triple, Var


def triple_node(*nodes: Node) -> Node:
    """Returns the node of a triple term. It is the inverse of `nodes_in`."""
    return triple_term(*(repr(node) if isinstance(node, Var) else node for node in nodes))


def nodes_in(node: Node) -> list[Node]:
    """Returns the variables and terms that a node consists of: itself, unless it is a triple term."""
    return [Var(atom[1:]) if atom[0] == "?" else atom for atom in atoms_of(node)] if is_triple(node) else [node]


def as_expression(nodes: Sequence[Node]) -> Expression:
    """Returns the calls of TRIPLE that make a triple term from its nodes. One node alone is returned as it is."""
    return Call("TRIPLE", (*nodes[:2], as_expression(nodes[2:]))) if len(nodes) > 1 else nodes[0]


def nodes_of(statement: Triple | Quad) -> tuple[Node, ...]:
    triple = statement.subject, statement.predicate, statement.object
    return (*triple, statement.graph) if isinstance(statement, Quad) else triple


def template_variables(template: Iterable[Triple | Quad]) -> frozenset[Var]:
    nodes = (inner for statement in template for node in nodes_of(statement) for inner in nodes_in(node))
    return frozenset(node for node in nodes if isinstance(node, Var))
