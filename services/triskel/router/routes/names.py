"""IRIs as people type them into a parameter: in full, in angle brackets, or with a prefix."""

from collections.abc import Mapping

from triskel.core.rdf.prefixes import PREFIXED, PREFIXES, expanded
from triskel.core.rdf.terms import Term, iri
from triskel.errors import BadRequest
from triskel.router.routes.call import checked_iri


def named_iri(parameter: str, text: str, stored: Mapping[str, str]) -> Term:
    """Parse an IRI, and refuse an unknown prefix: `brick:Sensor` is a valid IRI, but would quietly match nothing.

    `stored` has the dataset's prefixes, which come before the well-known ones.
    """
    name, colon, local = text.partition(":")
    if colon and name in stored and name != "urn" and not local.startswith("//"):
        return iri(checked_iri(parameter, stored[name] + local))
    if (found := PREFIXED.fullmatch(text)) and found[1] not in PREFIXES:
        raise BadRequest(
            f"The parameter {parameter} has the prefix {found[1]}:, which the store does not know. "
            f"Write the IRI in full, or as <{text}> if that is all of it."
        )
    return iri(checked_iri(parameter, expanded(text)))
