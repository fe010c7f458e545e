"""Every W3C SPARQL 1.0, 1.1 and 1.2 test that needs a store, over HTTP. Entailment regimes are not part of it."""

import pytest

from tests.conformance.deviations import FAILING
from tests.conformance.evaluation import evaluate_query, evaluate_update
from tests.conformance.manifest import entries, entry_id
from tests.conformance.protocol import describe_service, replay_requests

HANDLERS = {
    "QueryEvaluationTest": evaluate_query,
    "CSVResultFormatTest": evaluate_query,
    "UpdateEvaluationTest": evaluate_update,
    "ProtocolTest": replay_requests,
    "GraphStoreProtocolTest": replay_requests,
    "ServiceDescriptionTest": describe_service,
}
SUITE = entries(
    "sparql/sparql10/manifest.ttl",
    "sparql/sparql10/sort/extended-manifest.ttl",
    "sparql/sparql11/manifest-all.ttl",
    "sparql/sparql12/manifest.ttl",
)


def needs_store(entry):
    return not entry or not ("Syntax" in entry.kind or entry.id.startswith("entailment/"))


@pytest.mark.parametrize("entry", list(filter(needs_store, SUITE)), ids=entry_id)
def test_w3c(test_data, store, entry, request):
    if reason := FAILING.get(entry.id):
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    HANDLERS[entry.kind](entry, store, request.getfixturevalue)
