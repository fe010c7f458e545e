"""The W3C RDF 1.2 syntax suites, from their manifests."""

import re

import pyoxigraph as ox
import pytest

from tests.conformance.manifest import entries
from tests.conformance.test_rdf_syntax import FORMATS, XML_LITERAL
from tests.core.rdf.reading import load, parsed, relabelled
from triskel.core.rdf.answers import Batch, Statements
from triskel.core.rdf.formats import N_QUADS
from triskel.core.rdf.ids import as_texts
from triskel.core.rdf.readers.splitting import SMALL
from triskel.core.rdf.writers import write
from triskel.errors import BadRequest

PARTS = ["n-triples/syntax", "n-triples/c14n", "n-quads/syntax", "n-quads/c14n", "turtle/syntax", "turtle/eval"]
PARTS += ["trig/syntax", "trig/eval", "xml/eval"]
SUITE = entries(*(f"rdf/rdf12/rdf-{part}/manifest.ttl" for part in PARTS))

_SURROGATES = "a surrogate pair of escapes, as Java writes them, is read as its character"
EXCEPTIONS = {
    "rdf-n-triples/ntriples-langdir-bad-4": "any language tag that the grammar allows is kept, even if not BCP 47",
    "rdf-turtle/turtle12-surrogate-pair-bad-01": _SURROGATES,
    "rdf-turtle/turtle12-surrogate-pair-bad-02": _SURROGATES,
    "rdf-xml/rdf12-xml-an-13": XML_LITERAL,
    "rdf-xml/rdf12-xml-an-14": XML_LITERAL,
}
"""Tests that do not pass, each with its reason."""


def name_of(entry):
    return f"{entry.manifest.path.parents[1].name}/{entry.local_name}" if entry else "no-test-data"


def lines_without_labels(text):
    return sorted(re.sub(rb"_:\w+", b"_:", text).split(b"\n"))


@pytest.mark.parametrize("entry", SUITE, ids=name_of)
def test_w3c_rdf12_syntax(entry, test_data, request):
    if reason := EXCEPTIONS.get(name_of(entry)):
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    text = entry.action.path.read_bytes()
    options = {"format": FORMATS[entry.manifest.path.parents[1].name], "base": entry.base(entry.action)}
    # Small documents are read statement by statement, and larger ones by columns.
    for document in (text, text + b"\n" + b" " * SMALL):
        if "Negative" in entry.kind:
            with pytest.raises(BadRequest):
                load(document, **options)
            continue
        quads = load(document, **options)
        if "C14N" in entry.kind:
            batch = Batch(len(quads), [as_texts(column) for column in zip(*quads, strict=True)])
            written = b"".join(write(Statements(iter([batch]), with_graphs=True), N_QUADS))
            assert lines_without_labels(written) == lines_without_labels(entry.result.path.read_bytes())
        elif entry.result:
            assert relabelled(quads) == relabelled(parsed(entry.result.path.read_bytes(), ox.RdfFormat.N_QUADS))
        if options["format"] != "rdf":
            assert relabelled(load(document, base=options["base"])) == relabelled(quads), "sniffed differently"
