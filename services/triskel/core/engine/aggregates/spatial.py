"""GeoSPARQL's aggregates. Importing this module loads the geometry libraries."""

import numpy as np
import pyarrow.compute as pc

from triskel.core.engine.aggregates.groups import Groups
from triskel.core.engine.expressions.columns import Column, TermList
from triskel.core.engine.expressions.extensions.geosparql import geometries_of
from triskel.core.engine.term_dictionary import Scope
from triskel.core.geometry import constructions, literals
from triskel.core.rdf.ids import Ids
from triskel.core.sparql.vocabularies import SPATIAL_AGGREGATES


def spatial_aggregate(function: str, column: Column, groups: Groups, scope: Scope) -> Ids:
    """Members are taken in the order of their text, so that the result does not depend on the order of the rows."""
    by_text = pc.sort_indices(column.texts).to_numpy().astype(np.int64)
    order = by_text[groups.numbers[by_text].argsort(kind="stable")]
    found = constructions.aggregate(
        SPATIAL_AGGREGATES[function], geometries_of(column).take(order), groups.numbers[order]
    )
    return TermList(literals.write(found)).intern(scope.dictionary)
