"""The topological relations of Simple Features, Egenhofer and RCC8, with coordinates taken as those of a plane."""

import re
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
import shapely

from triskel.core.geometry.geometries import Pairs
from triskel.core.geometry.shapes import Amounts, Shapes, guarded
from triskel.core.rdf.ids import Mask

_Test: TypeAlias = Callable[[Shapes, Shapes], Mask]
_PATTERN = re.compile("[TF012*]{9}")
_WORTH_PREPARING = 4
"""The number of vertices from which a shape is given an index of its edges."""


def intersects(first: Shapes, second: Shapes) -> Mask:
    is_larger = shapely.get_num_coordinates(first) >= shapely.get_num_coordinates(second)
    return _prepared(shapely.intersects, np.where(is_larger, first, second), np.where(is_larger, second, first))


def _prepared(test: _Test, first: Shapes, second: Shapes) -> Mask:
    shapely.prepare(first[shapely.get_num_coordinates(first) >= _WORTH_PREPARING])
    return test(first, second)


def _where(condition: _Test, test: _Test) -> _Test:
    """Returns the test that both hold. The second is run only on the pairs that pass the first."""

    def both(first: Shapes, second: Shapes) -> Mask:
        found = condition(first, second)
        found[found] = test(first[found], second[found])
        return found

    return both


def _matrix(*patterns: str) -> _Test:
    """Returns the test that two shapes meet, with a DE-9IM matrix that fits one of these patterns."""
    return _where(
        intersects, lambda *shapes: np.any([shapely.relate_pattern(*shapes, pattern) for pattern in patterns], axis=0)
    )


def _disjoint(first: Shapes, second: Shapes) -> Mask:
    return ~intersects(first, second)


def _are_areas(first: Shapes, second: Shapes) -> Mask:
    found: Mask = (shapely.area(first) > 0) & (shapely.area(second) > 0)
    return found


_TESTS: dict[str, _Test] = {
    "sfEquals": shapely.equals,
    "sfDisjoint": _disjoint,
    "sfIntersects": intersects,
    "sfTouches": _where(intersects, shapely.touches),
    "sfCrosses": _where(intersects, shapely.crosses),
    "sfWithin": lambda first, second: _prepared(shapely.contains, second, first),
    "sfContains": partial(_prepared, shapely.contains),
    "sfOverlaps": _where(intersects, shapely.overlaps),
    "ehEquals": shapely.equals,
    "ehDisjoint": _disjoint,
    "ehMeet": _where(intersects, shapely.touches),
    "ehOverlap": _matrix("T*T***T**"),
    "ehCovers": _matrix("T*TFT*FF*"),
    "ehCoveredBy": _matrix("TFF*TFT**"),
    "ehInside": _matrix("TFF*FFT**"),
    "ehContains": _matrix("T*TFF*FF*"),
    "rcc8eq": _where(_are_areas, shapely.equals),
    "rcc8dc": _where(_are_areas, _disjoint),
    "rcc8ec": _where(_are_areas, _matrix("FFTFTTTTT")),
    "rcc8po": _where(_are_areas, _matrix("TTTTTTTTT")),
    "rcc8tppi": _where(_are_areas, _matrix("TTTFTTFFT")),
    "rcc8tpp": _where(_are_areas, _matrix("TFFTTFTTT")),
    "rcc8ntpp": _where(_are_areas, _matrix("TFFTFFTTT")),
    "rcc8ntppi": _where(_are_areas, _matrix("TTTFFTFFT")),
}


def related(relation: str, pairs: Pairs) -> Amounts:
    """Returns 1 for each pair that is in the relation of this name, 0 for one that is not, and NaN for an error."""
    return _tested(_TESTS[relation], pairs)


def fit(pattern: str, pairs: Pairs) -> Amounts:
    """Like `related`, for a DE-9IM pattern."""
    if not _PATTERN.fullmatch(pattern := pattern.upper()):
        return np.full(len(pairs), np.nan)
    return _tested(lambda first, second: shapely.relate_pattern(first, second, pattern), pairs)


def _tested(test: _Test, pairs: Pairs) -> Amounts:
    first, second = pairs.comparable()
    results = guarded(test, first, second, failed=np.nan)
    return np.where(shapely.is_missing(first) | shapely.is_missing(second), np.nan, results)
