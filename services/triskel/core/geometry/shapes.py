"""Arrays of Shapely's geometries, here called shapes, in which None stands for an expression error."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

from triskel.core.rdf.ids import Positions

Shape: TypeAlias = Any
Shapes: TypeAlias = NDArray[np.object_]
Amounts: TypeAlias = NDArray[np.float64]
"""NaN stands for an error."""


def no_shapes(count: int) -> Shapes:
    return np.full(count, None, np.object_)


def guarded(operation: Callable[..., Any], *arrays: NDArray[Any], failed: Any = None) -> NDArray[Any]:
    """Applies a vectorised operation. A row for which GEOS raises gets `failed`, and the others are still computed."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(operation(*arrays))
    except shapely.errors.GEOSException:
        if (half := len(arrays[0]) // 2) == 0:
            return np.array([failed])
        parts = (slice(half), slice(half, None))
        return np.concatenate([guarded(operation, *(it[part] for it in arrays), failed=failed) for part in parts])


def single_parts(shapes: Shapes) -> tuple[Shapes, Positions]:
    """Returns the points, lines and polygons that the shapes consist of, in order, and the row of each."""
    owners = np.arange(len(shapes))
    while True:
        shapes, places = shapely.get_parts(shapes, return_index=True)
        owners = owners[places]
        if not (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
            return shapes, owners
