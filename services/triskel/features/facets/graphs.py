"""Builds the reply of `/graphs`: the graphs of the store, with their sizes."""

from typing import Any

import polars as pl

from triskel.cluster.store.view import View
from triskel.core.rdf.terms import DEFAULT_GRAPH, INFERRED_GRAPH


def list_graphs(view: View, containing: str, offset: int, limit: int) -> dict[str, Any]:
    """List a page of the named graphs whose IRI contains some text, largest first."""
    graphs, counts = view.count_by_graph()
    is_default = graphs == view.hasher.id(DEFAULT_GRAPH)
    is_named = ~is_default & (graphs != view.hasher.id(INFERRED_GRAPH)) & (counts > 0)
    names = pl.Series(view.texts(graphs[is_named])).str.strip_chars("<>")
    found = pl.DataFrame({"iri": names, "triples": counts[is_named]}).filter(
        pl.col("iri").str.to_lowercase().str.contains(containing.lower(), literal=True)
    )
    page = found.sort("triples", "iri", descending=[True, False]).slice(offset, min(limit, len(found)))
    return {"default": int(counts[is_default].sum()), "total": len(found), "graphs": page.to_dicts()}
