"""The W3C SPARQL 1.0, 1.1 and 1.2 syntax tests."""

import pytest

from tests.conformance.deviations import FAILING
from tests.conformance.manifest import entries, entry_id
from triskel.core.sparql.parser import parse_query, parse_update
from triskel.errors import BadSyntax

SUITE = entries("sparql/sparql10/manifest.ttl", "sparql/sparql11/manifest-all.ttl", "sparql/sparql12/manifest.ttl")


def of_kind(start):
    return [entry for entry in SUITE if not entry or (entry.kind.startswith(start) and "Syntax" in entry.kind)]


def parse(file):
    return (parse_update if file.path.suffix == ".ru" else parse_query)(file.path.read_bytes().decode(), file.value)


@pytest.mark.parametrize("entry", of_kind("Positive"), ids=entry_id)
def test_valid_text_parses(entry, test_data):
    assert parse(entry.action) is not None


@pytest.mark.parametrize("entry", of_kind("Negative"), ids=entry_id)
def test_invalid_text_is_refused(entry, test_data, request):
    if reason := FAILING.get(entry.id):
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    with pytest.raises(BadSyntax, match=r"line \d+, column \d+"):
        parse(entry.action)
