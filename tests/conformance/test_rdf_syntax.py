"""The W3C RDF 1.1 syntax suites, from their manifests."""

import pyoxigraph as ox
import pytest

from tests.conformance.manifest import entries, entry_id
from tests.core.rdf.reading import load, parsed, relabelled
from triskel.core.rdf.readers.splitting import SMALL
from triskel.errors import BadRequest

FORMATS = {"rdf-n-triples": "nt", "rdf-n-quads": "nq", "rdf-turtle": "ttl", "rdf-trig": "trig", "rdf-xml": "rdf"}

XML_LITERAL = 'pyoxigraph declares every namespace in scope, used or not, in a parseType="Literal" value'
EXCEPTIONS = {
    "rdf-xml/rdfms-difference-between-ID-and-about-error1": "an rdf:ID used twice is accepted, and names one resource",
    "rdf-xml/xml-canon-test001": XML_LITERAL,
    "rdf-xml/xml-canon-test002": XML_LITERAL,
}
"""Tests that do not pass, each with its reason."""


@pytest.mark.parametrize("entry", entries(*(f"rdf/rdf11/{suite}/manifest.ttl" for suite in FORMATS)), ids=entry_id)
def test_w3c_rdf_syntax(entry, test_data, request):
    if reason := EXCEPTIONS.get(entry.id):
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    text = entry.action.path.read_bytes()
    options = {"format": FORMATS[entry.manifest.path.parent.name], "base": entry.base(entry.action)}
    # Small documents are read statement by statement, and larger ones by columns.
    for document in (text, text + b"\n" + b" " * SMALL):
        if "Negative" in entry.kind:
            with pytest.raises(BadRequest):
                load(document, **options)
            continue
        quads = load(document, **options)
        if entry.result:
            assert relabelled(quads) == relabelled(parsed(entry.result.path.read_bytes(), ox.RdfFormat.N_QUADS))
        if options["format"] != "rdf":
            assert relabelled(load(document, base=options["base"])) == relabelled(quads), "sniffed differently"
