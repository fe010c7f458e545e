"""SHACL Core and SHACL-SPARQL: validation on demand, stored shapes, and their enforcement at commit.

A document becomes a `shapes_graph`, which `compiler` turns into `shapes`. `validator` checks each shape on all its
focus nodes at once, by queries on a `data_graph`, and `report` writes out the results. For a write, `affected` finds
the focus nodes that its `changes` can reach, and `enforcement` compares their results before and after it.
"""
