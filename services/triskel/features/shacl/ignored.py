"""Warns of the parts of a shapes graph that have no effect."""

from collections.abc import Iterator

from triskel.core.rdf.terms import OWL, RDFS, Term
from triskel.features.shacl.core_constraints import PARAMETERS
from triskel.features.shacl.shapes_graph import ShapesGraph
from triskel.features.shacl.vocabulary import IMPORTS, local_name, sh, short
from triskel.plurals import counted

_ADVANCED = ("rule", "target", "expression", "values", "resultAnnotation", "js")
"""The properties that bring in a part of SHACL Advanced Features, or of its JavaScript extension."""
_KNOWN = PARAMETERS | {
    *_ADVANCED,
    *("targetNode", "targetClass", "targetSubjectsOf", "targetObjectsOf", "deactivated", "message", "severity"),
    *("path", "flags", "ignoredProperties", "qualifiedValueShape", "qualifiedValueShapesDisjoint", "sparql"),
    *("name", "description", "order", "group", "defaultValue", "optional", "labelTemplate"),
    *("select", "ask", "prefixes", "declare", "parameter", "validator", "nodeValidator", "propertyValidator"),
}


def warnings_of(graph: ShapesGraph, shapes: list[Term]) -> Iterator[str]:
    for name in _ADVANCED:
        if uses := graph.by_predicate.get(sh(name)):
            yield (
                f"SHACL's advanced features are not supported, so sh:{name} is passed over: "
                f"{counted(len(uses), 'use')}, the first on {graph.name_of(uses[0][0])}."
            )
    if functions := graph.instances(sh("SPARQLFunction")):
        yield f"SHACL's advanced features are not supported, so no query can call {short(functions[0])}."
    unknown = {
        name: shape
        for shape in reversed(shapes)
        for name in map(local_name, graph.outgoing.get(shape, ()))
        if name is not None and name not in _KNOWN
    }
    for name, shape in unknown.items():
        yield f"SHACL has no property sh:{name} for shapes, so it is passed over on {graph.name_of(shape)}."
    if absent := [it for _, _, it in graph.by_predicate.get(IMPORTS, ()) if it not in graph.outgoing]:
        yield f"owl:imports is not followed. To use shapes from {short(absent[0])}, add them to the document."
    owl_only = set(graph.instances(f"<{OWL}Class>")).difference(graph.instances(f"<{RDFS}Class>"))
    if classes := [it for it in shapes if it in owl_only and not graph.objects(it, sh("targetClass"))]:
        yield (
            f"A shape that is an owl:Class, such as {graph.name_of(classes[0])}, does not target its instances "
            "unless the shapes also say owl:Class rdfs:subClassOf rdfs:Class."
        )
