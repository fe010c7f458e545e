"""Prefixed names: the well-known prefixes that people may use outside SPARQL, and how IRIs are abbreviated."""

import re
from collections.abc import Mapping

from triskel.core.rdf.terms import OWL, RDF, RDFS, XSD, Term

PREFIXES = {
    "dbo": "http://dbpedia.org/ontology/",
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcterms": "http://purl.org/dc/terms/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "geo": "http://www.w3.org/2003/01/geo/wgs84_pos#",
    "org": "http://www.w3.org/ns/org#",
    "owl": OWL,
    "prov": "http://www.w3.org/ns/prov#",
    "rdf": RDF,
    "rdfs": RDFS,
    "schema": "http://schema.org/",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "void": "http://rdfs.org/ns/void#",
    "wd": "http://www.wikidata.org/entity/",
    "wdt": "http://www.wikidata.org/prop/direct/",
    "xsd": XSD,
}
PREFIXED = re.compile(r"(?!urn:)([A-Za-z][\w-]*|):([^\W\d][\w.-]*)")
_NAME = re.compile(r"(?:[A-Za-z](?:[\w.-]{0,62}[\w-])?)?", re.ASCII)
_LOCAL_NAME = re.compile(
    r"(?:[0-9A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u3001-\ud7ff]|(?<=.)-|(?<=.)\.(?!$))+"
)
"""The usual local names that SPARQL and Turtle take with no escape."""


def is_prefix_name(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


class Abbreviator:
    """Writes IRIs with the longest namespace that fits, in a form that a query may use."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self._names = {namespace: name for name, namespace in reversed(list(prefixes.items()))}
        self._lengths = sorted(set(map(len, self._names)), reverse=True)

    def shorten(self, term: Term) -> str:
        """Abbreviates an IRI, or a literal's datatype. Anything else is returned unchanged."""
        if not term.endswith(">") or term.startswith("<<"):
            return term
        before, _, address = term[:-1].rpartition("<")
        for length in self._lengths:
            name = self._names.get(address[:length])
            if name is not None and _LOCAL_NAME.fullmatch(address[length:]):
                return f"{before}{name}:{address[length:]}"
        return term


def expanded(name: str) -> str:
    """Expands `foaf:knows` or `<urn:a>` to a bare IRI. Any other text is returned unchanged."""
    if name.startswith("<") and name.endswith(">"):
        return name[1:-1]
    found = PREFIXED.fullmatch(name)
    return PREFIXES[found[1]] + found[2] if found and found[1] in PREFIXES else name
