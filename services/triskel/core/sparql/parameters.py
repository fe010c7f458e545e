"""A parameter takes a constant's place in a query, so that one plan serves every value of that constant.

It is written like an IRI or a literal, as its values are, but begins with a NUL, which no real term does.
"""

from collections.abc import Sequence
from functools import cache

from triskel.core.rdf.ids import Hasher
from triskel.core.rdf.terms import Term


@cache
def parameter(place: int, for_iri: bool) -> Term:
    return f"<\0{place}>" if for_iri else f'"\0{place}"'


def is_parameter(node: str) -> bool:
    return node[1:2] == "\0"


@cache
def id_in_plans(name: Term) -> int:
    """Returns what a plan has where the id of a parameter's value goes."""
    return Hasher(0).id(name)


def by_parameter(values: Sequence[Term]) -> dict[Term, Term]:
    """Returns the values, each under the parameter that stands for it."""
    return {parameter(place, value[0] == "<"): value for place, value in enumerate(values)}
