"""Reads the W3C's SHACL test suite, and compares validation reports as its README prescribes."""

from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlparse
from urllib.request import url2pathname

import pyoxigraph as ox

SH = "http://www.w3.org/ns/shacl#"
MF = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
SHT = "http://www.w3.org/ns/shacl-test#"
TYPE = ox.NamedNode("http://www.w3.org/1999/02/22-rdf-syntax-ns#type")
MESSAGE, PATH, RESULT = (ox.NamedNode(SH + name) for name in ("resultMessage", "resultPath", "result"))
_NAMES = "conforms focusNode value resultSeverity sourceShape sourceConstraint sourceConstraintComponent"
COMPARED = {TYPE, *(ox.NamedNode(SH + name) for name in _NAMES.split())}


class Case(NamedTuple):
    name: str
    data: Path
    shapes: Path
    expected: ox.Dataset | None
    """None if the shapes have to be refused."""

    @property
    def graph(self):
        return f"urn:case:{self.name}"

    def check(self, turtle):
        found = ox.Dataset(ox.parse(turtle, ox.RdfFormat.TURTLE))
        (report,) = (it.subject for it in found.quads_for_object(ox.NamedNode(SH + "ValidationReport")))
        messages = {it.object for it in self.expected.quads_for_predicate(MESSAGE)}
        assert sorted(map(str, _comparable(found, report, messages))) == sorted(map(str, self.expected)), self.name


def cases(test_data):
    root = test_data / "shacl/data-shapes-test-suite/tests"
    waiting, found = [root / "manifest.ttl"], []
    for file in waiting:
        graph = ox.Dataset(ox.parse(path=file, base_iri=file.as_uri()))
        waiting += sorted(_file(it.object) for it in graph.quads_for_predicate(ox.NamedNode(MF + "include")))
        for test in (it.subject for it in graph.quads_for_object(ox.NamedNode(SHT + "Validate"))):
            action, result = _value(graph, test, MF + "action"), _value(graph, test, MF + "result")
            data, shapes = (_file(_value(graph, action, SHT + name)) for name in ("dataGraph", "shapesGraph"))
            messages = {it.object for it in graph.quads_for_predicate(MESSAGE)}
            expected = None if result == ox.NamedNode(SHT + "Failure") else _comparable(graph, result, messages)
            found.append(Case(file.relative_to(root).with_suffix("").as_posix(), data, shapes, expected))
    return found


def all_data(cases):
    """The data of every case in a graph of its own, as N-Quads."""
    quads = (
        ox.Quad(*quad.triple, ox.NamedNode(case.graph))
        for case in cases
        for quad in ox.parse(path=case.data, base_iri=case.data.as_uri(), rename_blank_nodes=True)
    )
    return ox.serialize(quads, format=ox.RdfFormat.N_QUADS)


def _comparable(graph, report, messages):
    kept = ox.Dataset()

    def copy_of(path):
        if not isinstance(path, ox.BlankNode):
            return path
        copy = ox.BlankNode()
        for quad in graph.quads_for_subject(path):
            kept.add(ox.Quad(copy, quad.predicate, copy_of(quad.object)))
        return copy

    def keep(node):
        copy = ox.BlankNode()
        for _, predicate, value, _ in graph.quads_for_subject(node):
            if predicate in (RESULT, PATH):
                kept.add(ox.Quad(copy, predicate, keep(value) if predicate == RESULT else copy_of(value)))
            elif predicate in COMPARED or (predicate == MESSAGE and value in messages):
                kept.add(ox.Quad(copy, predicate, value))
        return copy

    keep(report)
    kept.canonicalize(ox.CanonicalizationAlgorithm.RDFC_1_0)
    return kept


def _value(graph, subject, predicate):
    (value,) = (it.object for it in graph.quads_for_subject(subject) if it.predicate.value == predicate)
    return value


def _file(node):
    return Path(url2pathname(urlparse(node.value).path))
