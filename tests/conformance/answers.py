"""Reads answers and compares them. Blank nodes may be renamed, one to one; every other term has to be the same."""

import csv
import io
from collections import Counter
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

import pyoxigraph as ox

from tests.conformance.manifest import NAMESPACES, Resource, index

XSD = "http://www.w3.org/2001/XMLSchema#"
NUMBERS = {ox.NamedNode(XSD + name) for name in ("integer", "decimal", "float", "double")}


class Table(NamedTuple):
    variables: list
    rows: list
    """Tuples of terms in the order of `variables`, with None for unbound."""

    def columns(self, variables):
        places = [self.variables.index(variable) for variable in variables]
        return [tuple(row[place] for place in places) for row in self.rows]


def read_answer(content, media_type, base=None):
    """A bool, a `Table` or a list of quads."""
    if media_type.startswith("text/csv"):
        return _read_csv(content)
    if media_type.startswith(("application/sparql-results", "text/tab-separated-values")):
        return from_oxigraph(ox.parse_query_results(content, ox.QueryResultsFormat.from_media_type(media_type)))
    return list(ox.parse(content, ox.RdfFormat.from_media_type(media_type), base_iri=base))


def from_oxigraph(result):
    if isinstance(result, ox.QueryBoolean):
        return bool(result)
    if isinstance(result, ox.QueryTriples):
        return [ox.Quad(*triple) for triple in result]
    return Table([variable.value for variable in result.variables], [tuple(solution) for solution in result])


def _read_csv(content):
    """CSV tells only blank nodes from the rest, so the rest are read as strings."""
    header, *lines = csv.reader(io.StringIO(content.decode(), newline=""))
    return Table(header, [tuple(map(_csv_term, line)) for line in lines])


def _csv_term(cell):
    return ox.BlankNode(cell[2:]) if cell.startswith("_:") else ox.Literal(cell)


def decode_result_set(quads):
    """The answer that a graph in the test suite's result-set vocabulary describes. Any other graph is its own."""
    roots = [quad.subject for quad in quads if quad.object == ox.NamedNode(NAMESPACES["rs"] + "ResultSet")]
    if not roots:
        return quads
    root = Resource(roots[0], index(quads))
    if boolean := root.one("rs:boolean"):
        return boolean.value == "true"
    variables = [variable.value for variable in root.all("rs:resultVariable")]
    rows = []
    for solution in sorted(root.all("rs:solution"), key=lambda each: [int(at.value) for at in each.all("rs:index")]):
        bound = {each.one("rs:variable").value: each.one("rs:value").term for each in solution.all("rs:binding")}
        rows.append(tuple(map(bound.get, variables)))
    return Table(variables, rows)


def as_written(term):
    return term


def by_value(term):
    """One spelling for each number. The datatype still counts."""
    if not isinstance(term, ox.Literal) or term.datatype not in NUMBERS:
        return term
    try:
        return ox.Literal(f"{Decimal(term.value).normalize() + 0:f}", datatype=term.datatype)
    except InvalidOperation:
        return term


def assert_same(actual, expected, spell=as_written):
    """Tables are compared as bags of rows, and graphs as sets."""
    assert type(actual) is type(expected)
    if isinstance(expected, bool):
        assert actual == expected
        return
    if isinstance(expected, Table):
        assert sorted(actual.variables) == sorted(expected.variables)
        sides = actual.columns(expected.variables), expected.rows
    else:
        sides = set(map(_quad_row, actual)), set(map(_quad_row, expected))
    ours, theirs = (_canonical([tuple(map(spell, row)) for row in rows]) for rows in sides)
    assert ours == theirs, f"\nunexpected:\n{_listed(ours - theirs)}\nmissing:\n{_listed(theirs - ours)}"


def _quad_row(quad):
    return *quad.triple, None if isinstance(quad.graph_name, ox.DefaultGraph) else quad.graph_name


def _has_blank(term):
    return any(map(_has_blank, term)) if isinstance(term, ox.Triple) else isinstance(term, ox.BlankNode)


def _canonical(rows):
    """The rows, counted, with labels for blank nodes that depend only on the rows' structure."""
    counts = Counter(rows)
    with_blanks = [row for row in counts if any(map(_has_blank, row))]
    graph = ox.Dataset()
    for row in with_blanks:
        node = ox.BlankNode()
        for place, term in enumerate((ox.Literal(counts.pop(row)), *row)):
            if term is not None:
                graph.add(ox.Quad(node, ox.NamedNode(f"urn:place:{place}"), term))
    graph.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    for node in {quad.subject for quad in graph}:
        cells = {quad.predicate.value: quad.object for quad in graph.quads_for_subject(node)}
        count, *row = (cells.get(f"urn:place:{place}") for place in range(len(with_blanks[0]) + 1))
        counts[tuple(row)] = int(count.value)
    return counts


def _listed(counts):
    lines = sorted(f"  {count} × {' '.join(str(term)[:80] for term in row)}" for row, count in counts.items())
    return "\n".join(lines[:12]).replace(XSD, "xsd:")
