"""A spatial join of random points with Natural Earth's 177 countries, beside Oxigraph, and the 10 nearest points.

Oxigraph tests every pair, so it is timed on a sample of the points and its time is scaled up. Triskel's time for the
join is that of its first run, which includes building the index. Each search for neighbours has another centre.
"""

import gzip
from pathlib import Path
from statistics import median

import numpy as np

from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.stores.triskel import Triskel

PREFIXES = """PREFIX geo: <http://www.opengis.net/ont/geosparql#> PREFIX ne: <http://example.org/natural-earth/>
PREFIX geof: <http://www.opengis.net/def/function/geosparql/>
"""
JOIN = (
    PREFIXES
    + """SELECT (COUNT(*) AS ?n) { ?c a ne:Country ; geo:hasGeometry/geo:asWKT ?area . ?p ne:at ?point
    FILTER geof:sfWithin(?point, ?area) }"""
)
NEAREST = (
    PREFIXES + 'SELECT ?p {{ ?p ne:at ?w }} ORDER BY geof:metricDistance(?w, "POINT({} {})"^^geo:wktLiteral) LIMIT 10'
)
FEW = 10_000


def measure(run: Run) -> None:
    many, sample = (20_000, 30) if run.quick else (1_000_000, 300)
    file = with_points(run, sample)
    oxigraph, triskel = run.oxigraph(), loaded(run, file)
    oxigraph.load(file)
    if (expected := oxigraph.number(JOIN)) != (found := triskel.number(JOIN)):
        run.report.fault(f"{found} points of the sample are in a country, and {expected} by Oxigraph")
    theirs = oxigraph.query(JOIN).seconds * many / sample
    triskel.stop()

    small, large = (loaded(run, with_points(run, count)) for count in (FEW, many))
    first, again = large.query(JOIN).seconds, large.query(JOIN).seconds
    searches = [NEAREST.format(x, y) for x, y in places(40, seed=2)]
    times = [[store.query(search).seconds for store in (small, large)] for search in searches]
    among_few, among_many = (1000 * median(column) for column in zip(*times, strict=True))
    run.report.say(
        f"Joining {many:,} points takes {figure(first)} s, and {figure(again)} s once the index is built. Oxigraph "
        f"would take {figure(theirs)} s. The 10 nearest take {figure(among_many)} ms, and {figure(among_few)} ms "
        f"among {FEW:,}."
    )
    run.report.at_least("points joined with countries, over Oxigraph", theirs / first, 20)
    run.report.at_most(f"time for the 10 nearest of {many:,} points, over that of {FEW:,}", among_many / among_few, 2)


def loaded(run: Run, file: Path) -> Triskel:
    triskel = run.triskel(arguments=f"serve {Triskel.BARE}")
    triskel.load(file)
    triskel.rest()
    return triskel


def places(count: int, seed: int) -> list[list[float]]:
    return list(np.random.default_rng(seed).uniform((-180, -60), (180, 75), (count, 2)).round(5).tolist())


def with_points(run: Run, count: int) -> Path:
    file = run.folder() / "points.ttl"
    countries = gzip.decompress(run.datasets.packed("geosparql/natural-earth/natural-earth.ttl.gz").read_bytes())
    lines = (f'ne:p{n} ne:at "POINT({x} {y})"^^geo:wktLiteral .\n' for n, (x, y) in enumerate(places(count, seed=1)))
    file.write_bytes(countries + "".join(lines).encode())
    return file
