"""Takes SHAPES DATA. Prints the seconds that pySHACL takes to validate in memory, then a line for each result."""

import sys
from importlib import import_module
from time import perf_counter

from rdflib import SH, Graph

if __name__ == "__main__":
    pyshacl = import_module("pyshacl")
    shapes, data = (Graph().parse(file) for file in sys.argv[1:])
    began = perf_counter()
    _, report, _ = pyshacl.validate(data, shacl_graph=shapes, inplace=True)
    print(perf_counter() - began)
    for result in report.objects(None, SH.result):
        terms = (report.value(result, it) for it in (SH.focusNode, SH.sourceConstraintComponent, SH.value))
        print("\t".join("" if term is None else term.n3() for term in terms))
