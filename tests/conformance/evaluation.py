"""Runs the W3C tests that evaluate a query or an update."""

import re

import pyoxigraph as ox

from tests.conformance.answers import Table, as_written, assert_same, by_value, decode_result_set, read_answer
from tests.conformance.deviations import BY_VALUE
from tests.conformance.manifest import Resource
from triskel.core.sparql.algebra import Distinct, OrderBy, Project, Slice
from triskel.core.sparql.parser import parse_query

MEDIA_TYPES = {
    ".csv": "text/csv",
    ".nt": "application/n-triples",
    ".rdf": "application/rdf+xml",
    ".srj": "application/sparql-results+json",
    ".srx": "application/sparql-results+xml",
    ".tsv": "text/tab-separated-values",
    ".ttl": "text/turtle",
}
ENDPOINT = re.compile(r"http://[\w.]+/sparql\b")


def read_quads(file, graph=None, rewrite=str):
    content = rewrite(file.path.read_bytes().decode())
    syntax = ox.RdfFormat.from_extension(file.path.suffix[1:])
    quads = ox.parse(content, syntax, base_iri=file.value, rename_blank_nodes=True)
    return [ox.Quad(*quad.triple, ox.NamedNode(graph)) if graph else quad for quad in quads]


def read_request(file):
    return f"BASE <{file.value}> {file.path.read_bytes().decode()}"


def read_store(description):
    """The quads that `ut:data` and `ut:graphData` describe."""
    quads = [quad for file in description.all("ut:data") for quad in read_quads(file)]
    for graph in description.all("ut:graphData"):
        quads += read_quads(graph.one("ut:graph"), graph.one("rdfs:label").value)
    return quads


def evaluate_update(entry, store, fixture):
    store.add(read_store(entry.action))
    store.update(read_request(entry.action.one("ut:request")))
    assert_same(store.quads(), read_store(entry.result))


def evaluate_query(entry, store, fixture):
    text = read_request(entry.action.one("qt:query"))
    rewrite = _serve_remote_data(entry, fixture) if entry.id.startswith("service/") else str
    query = parse_query(text)
    store.add(_dataset(entry.action, query, rewrite))

    media_type = MEDIA_TYPES[entry.result.path.suffix]
    expected = read_answer(rewrite(entry.result.path.read_bytes().decode()).encode(), media_type, entry.result.value)
    if isinstance(expected, list):
        expected = decode_result_set(expected)
        media_type = media_type if isinstance(expected, list) else MEDIA_TYPES[".srj"]
    actual = store.query(rewrite(text), media_type)

    if entry.one("mf:resultCardinality"):
        # REDUCED may keep any number of duplicates, up to all that the expected answer holds.
        assert len(actual.rows) <= len(expected.rows)
        actual, expected = (Table(table.variables, list(set(table.rows))) for table in (actual, expected))
    spell = by_value if entry.id in BY_VALUE else as_written
    assert_same(actual, expected, spell)
    if isinstance(expected, Table) and (keys := _sort_keys(query.pattern)):
        columns = keys if set(keys) <= set(expected.variables) else expected.variables
        assert _sequence(actual, columns, spell) == _sequence(expected, columns, spell)


def _dataset(action, query, rewrite):
    """The store never fetches what FROM names, so those files are loaded as named graphs too."""
    named = {file.value for file in action.all("qt:graphData")}
    if query.dataset:
        named.update(term[1:-1] for term in query.dataset.default + query.dataset.named)
    quads = [quad for file in action.all("qt:data") for quad in read_quads(file, rewrite=rewrite)]
    return quads + [quad for name in sorted(named) for quad in read_quads(Resource(ox.NamedNode(name), {}), name)]


def _serve_remote_data(entry, fixture):
    """Returns a function that points every endpoint in a text at a local store, or else at a closed local port."""
    addresses = {}
    services = sorted(entry.action.all("qt:serviceData"), key=lambda service: service.one("qt:endpoint").value)
    for service, remote in zip(services, fixture("remotes")[: len(services)], strict=True):
        remote.update("DROP ALL")
        remote.add(read_quads(service.one("qt:data")))
        addresses[service.one("qt:endpoint").value] = remote.url
    dead_url = fixture("dead_url")
    return lambda text: ENDPOINT.sub(lambda found: addresses.get(found[0], dead_url) + "/sparql", text)


def _sort_keys(pattern):
    for modifier in (Slice, Distinct, Project):
        if isinstance(pattern, modifier):
            pattern = pattern.pattern
    return [key.expression for key in pattern.keys] if isinstance(pattern, OrderBy) else []


def _sequence(table, variables, spell):
    """Blank nodes have no order among themselves."""
    return [
        ["_" if isinstance(term, ox.BlankNode) else spell(term) for term in row] for row in table.columns(variables)
    ]
