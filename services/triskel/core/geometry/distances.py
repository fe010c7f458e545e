"""The shortest distance between two geometries on the WGS 84 ellipsoid.

Between shapes that do not meet, it leads from a vertex of one to an edge of the other. Chords through the earth are
cheap, and rule out first whole runs of edges and then single ones. Only what is left is measured along a geodesic.
"""

from collections.abc import Callable, Iterator

import numpy as np
import shapely

from triskel.core.geometry.ellipsoid import WGS84, geodesics, vertices
from triskel.core.geometry.geometries import Geometries, Pairs
from triskel.core.geometry.relations import intersects
from triskel.core.geometry.shapes import Amounts, Shapes, guarded
from triskel.core.rdf.ids import Positions
from triskel.core.storage.ranges import walk

_LONGEST_EDGE = 1.0
"""In degrees. Longer edges are cut, so that each lies close to its chord."""
_RUN = 16
_AT_ONCE = 1 << 16
_FLATTENING_SLACK = 1.01
"""The shortest chord need not belong to the shortest geodesic, but that one's is at most this longer."""
_REFINEMENTS = 3


def distances(pairs: Pairs, check: Callable[[], None]) -> Amounts:
    """Returns metres, or NaN for a pair with a geometry that is empty or off the earth. `check` is called often."""
    found = np.full(len(pairs), np.nan)
    defined = pairs.first.on_earth[pairs.first_rows] & pairs.second.on_earth[pairs.second_rows]
    first, second = pairs.degrees()
    points = defined & (shapely.get_type_id(first) == 0) & (shapely.get_type_id(second) == 0)
    found[points] = geodesics(shapely.get_coordinates(first[points]), shapely.get_coordinates(second[points]))[1]
    if len(rows := (defined & ~points).nonzero()[0]):
        meet = guarded(intersects, first[rows], second[rows], failed=False)
        found[rows[meet]] = 0
        if len(rows := rows[~meet]):
            found[rows] = _between_outlines(pairs.take(rows), check)
    return found


class _Outlines:
    """The edges of some shapes. Each vertex starts one, which has no length if the vertex ends its line."""

    def __init__(self, shapes: Shapes) -> None:
        self.points, owners, following = vertices(shapely.segmentize(shapes, _LONGEST_EDGE))
        self.steps = self.points[following] - self.points
        self.places = _in_space(self.points)
        self.chords = self.places[following] - self.places
        lengths = _norms(self.chords)
        self.bulges = lengths * np.radians(np.abs(self.steps).sum(axis=1)) / 2
        """At least how far each edge strays from its chord."""

        self.run_starts = ((np.arange(len(owners)) - owners.searchsorted(owners)) % _RUN == 0).nonzero()[0]
        self.run_sizes = np.diff(self.run_starts, append=len(owners))
        self.centres = self.places[self.run_starts + self.run_sizes // 2]
        reaches = _norms(self.places - self.centres.repeat(self.run_sizes, axis=0)) + lengths + self.bulges
        self.radii = np.maximum.reduceat(reaches, self.run_starts)
        """The ball with this radius about a run's centre, which is one of its vertices, holds all its edges."""
        self.run_counts = np.bincount(owners[self.run_starts], minlength=len(shapes))
        self.first_runs = self.run_counts.cumsum() - self.run_counts


def _outlines(geometries: Geometries, rows: Positions) -> tuple[_Outlines, Positions]:
    used, places = np.unique(rows, return_inverse=True)
    return _Outlines(geometries.degrees[used]), places


def _between_outlines(pairs: Pairs, check: Callable[[], None]) -> Amounts:
    (one, ones), (other, others) = _outlines(pairs.first, pairs.first_rows), _outlines(pairs.second, pairs.second_rows)
    # For each pair, an upper bound on the shortest chord, and the shortest geodesic so far.
    chords, found = np.full(len(pairs), np.inf), np.full(len(pairs), np.inf)

    for rows, runs, other_runs in _products(
        one.first_runs[ones], one.run_counts[ones], other.first_runs[others], other.run_counts[others]
    ):
        check()
        apart = _norms(one.centres[runs] - other.centres[other_runs])
        np.minimum.at(chords, rows, apart)
        near = apart - one.radii[runs] - other.radii[other_runs] <= _slackened(chords[rows])
        rows, runs, other_runs = rows[near], runs[near], other_runs[near]
        for places, edges, other_edges in _products(
            one.run_starts[runs], one.run_sizes[runs], other.run_starts[other_runs], other.run_sizes[other_runs]
        ):
            check()
            _approach(one, edges, other, other_edges, rows[places], chords, found)
            _approach(other, other_edges, one, edges, rows[places], chords, found)
    return found


def _products(
    starts: Positions, counts: Positions, other_starts: Positions, other_counts: Positions
) -> Iterator[tuple[Positions, Positions, Positions]]:
    """Yields, in batches, every combination of a position in a range with one in its other range, and their index."""
    for rows, places in walk(np.zeros(len(counts), np.int64), counts * other_counts, most=_AT_ONCE):
        own, others = np.divmod(places, other_counts[rows])
        yield rows, starts[rows] + own, other_starts[rows] + others


def _approach(
    source: _Outlines,
    corners: Positions,
    target: _Outlines,
    edges: Positions,
    rows: Positions,
    chords: Amounts,
    found: Amounts,
) -> None:
    """Lowers `chords` and `found` at these rows to the distances from some vertices to some edges."""
    offsets, directions = source.places[corners] - target.places[edges], target.chords[edges]
    shares = _projections(offsets, directions).clip(0, 1)
    apart, bulges = _norms(offsets - shares[:, None] * directions), target.bulges[edges]
    np.minimum.at(chords, rows, apart + bulges)
    near = apart - bulges <= _slackened(chords[rows])
    corners, shares, directions = corners[near], shares[near], directions[near]
    starts, steps = target.points[edges[near]], target.steps[edges[near]]
    for _ in range(_REFINEMENTS):
        feet = starts + shares[:, None] * steps
        tangents = _in_space(feet + steps / 2) - _in_space(feet - steps / 2)
        shares = (shares + _projections(source.places[corners] - _in_space(feet), tangents)).clip(0, 1)
    np.minimum.at(found, rows[near], geodesics(source.points[corners], starts + shares[:, None] * steps)[1])


def _slackened(chords: Amounts) -> Amounts:
    return chords * _FLATTENING_SLACK + 1e-6


def _projections(offsets: Amounts, directions: Amounts) -> Amounts:
    """Returns how many times each direction leads to the point nearest to its offset."""
    squares = np.einsum("ij,ij->i", directions, directions)
    shares: Amounts = np.einsum("ij,ij->i", offsets, directions) / np.maximum(squares, 1e-18)
    return shares


def _norms(vectors: Amounts) -> Amounts:
    norms: Amounts = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return norms


def _in_space(points: Amounts) -> Amounts:
    """Turns longitudes and latitudes into metres from the earth's centre along three axes."""
    longitudes, latitudes = np.radians(points).T
    sines = np.sin(latitudes)
    normals = WGS84.a / np.sqrt(1 - WGS84.es * sines**2)
    radii = normals * np.cos(latitudes)
    return np.column_stack([radii * np.cos(longitudes), radii * np.sin(longitudes), normals * (1 - WGS84.es) * sines])
