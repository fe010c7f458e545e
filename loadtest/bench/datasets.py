"""The files that the benchmarks load. Each is made once from the outside test data, and kept in a cache folder."""

import csv
import gzip
import lzma
import os
import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import pyoxigraph

from loadtest.bench.copies import (
    codex_copies,
    lubm_copies,
    lubm_counts,
    music_copies,
    nomisma_copies,
    university_digits,
)
from loadtest.bench.errors import BenchError
from loadtest.bench.shacl.shop import Shop

UB = "http://swat.cse.lehigh.edu/onto/univ-bench.owl#"

REAL_FILES = (
    "wikidata/codex-m.nt.gz",
    "music/music.ttl.gz",
    "films/dbpedia-films.ttl.gz",
    "films/linkedmdb-films.nt.gz",
    "films/dbpedia-ontology.rdf.gz",
    "unesco/unesco-thesaurus.ttl.gz",
    "brick/brick-1.1.nt.gz",
    "brick/soda-hall.nt.gz",
)

PREFIXES = {
    "ub": UB,
    "dct": "http://purl.org/dc/terms/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "geo": "http://www.w3.org/2003/01/geo/wgs84_pos#",
    "music": "http://stardog.com/tutorial/",
    "nm": "http://nomisma.org/id/",
    "nmo": "http://nomisma.org/ontology#",
    "org": "http://www.w3.org/ns/org#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "prov": "http://www.w3.org/ns/prov#",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "wd": "http://www.wikidata.org/entity/",
    "wdt": "http://www.wikidata.org/prop/direct/",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}


def with_prefixes(query: str) -> str:
    """Declares the prefixes that the query uses."""
    used = [prefix for prefix in PREFIXES if re.search(rf"\b{prefix}:", query)]
    return "".join(f"PREFIX {prefix}: <{PREFIXES[prefix]}> " for prefix in used) + query


@dataclass(frozen=True, slots=True)
class Workload:
    name: str
    file: Path
    queries: dict[str, str]
    counts: dict[str, int]
    """How many rows each query must give, where that is known without asking a store."""


class Datasets:
    def __init__(self, source: Path, cache: Path) -> None:
        self._source = source
        self._cache = cache

    def packed(self, name: str) -> Path:
        """A file of the test data, as it is."""
        return self._source / name

    def lubm(self, universities: int, closed: bool = True) -> Workload:
        """LUBM(1) or LUBM(10), with its ontology and, if `closed`, its inferred triples."""
        folder, kind = self._source / "lubm", "closure" if closed else "asserted"

        def write(output: BinaryIO) -> None:
            asserted = (folder / "univ-bench.nt").read_bytes()
            inferred = lzma.decompress((folder / "lubm10-inferred.nt.xz").read_bytes())
            if universities == 1:
                asserted += gzip.decompress((folder / "lubm1.nt.gz").read_bytes())
                inferred = _among_terms_of(asserted, inferred)
            else:
                asserted += lzma.decompress((folder / f"lubm{universities}.nt.xz").read_bytes())
            output.writelines([asserted, inferred if closed else b""])

        file = self._cached(f"lubm{universities}-{kind}.nt", write)
        published = csv.DictReader((folder / "expected-counts.tsv").read_text().splitlines(), delimiter="\t")
        counts = {row["query"]: int(row[f"lubm{universities}_owl"]) for row in published}
        return Workload(f"LUBM({universities}) {kind}", file, _queries_in(folder / "queries"), counts)

    def renamed(self, lubm: Workload, copies: int) -> Workload:
        """Copies of a LUBM closure in one file, with the universities renamed in each."""
        triples = lubm.file.read_bytes()

        def write(output: BinaryIO) -> None:
            # A store needs room for its log and its segments too.
            if shutil.disk_usage(self._cache).free < (needed := 2 * copies * len(triples)):
                raise BenchError(f"{copies} copies need {needed / 1e9:.0f} GB free in {self._cache}")
            output.writelines(lubm_copies(triples, university_digits(triples), copies))

        file = self._cached(f"{lubm.file.stem}-x{copies}.nt", write)
        return Workload(f"{copies} × {lubm.name}", file, lubm.queries, lubm_counts(triples, lubm.counts, copies))

    def real(self, whole: bool) -> Workload:
        """The real data sets in one graph, with all of Nomisma or with its demo."""
        nomisma = "nomisma-full.nt.gz" if whole else "nomisma-demo.ttl.gz"

        def triples() -> Iterator[pyoxigraph.Quad]:
            for name in (f"nomisma/{nomisma}", *REAL_FILES):
                syntax = pyoxigraph.RdfFormat.from_extension(name.split(".")[-2])
                yield from pyoxigraph.parse(
                    gzip.decompress((self._source / "real" / name).read_bytes()), syntax, rename_blank_nodes=True
                )

        def write(output: BinaryIO) -> None:
            pyoxigraph.serialize(triples(), output, pyoxigraph.RdfFormat.N_TRIPLES)

        file = self._cached("real.nt" if whole else "real-small.nt", write)
        return Workload("real data", file, _queries_in(Path(__file__).with_name("queries")), {})

    def nomisma(self, copies: int) -> Path:
        """Renamed copies of all of Nomisma: many labels, blank nodes and skew. Ten hold 6,427,532 triples."""

        def write(output: BinaryIO) -> None:
            triples = gzip.decompress(self.packed("real/nomisma/nomisma-full.nt.gz").read_bytes())
            output.writelines(nomisma_copies(triples, copies))

        return self._cached(f"nomisma-x{copies}.nt", write)

    def nomisma_demo(self) -> Path:
        """Nomisma without its edit history, and in nine languages."""
        packed = self.packed("real/nomisma/nomisma-demo.ttl.gz")
        return self._cached(
            "nomisma-demo.ttl", lambda output: output.writelines([gzip.decompress(packed.read_bytes())])
        )

    def wikidata(self, copies: int) -> Path:
        """Renamed copies of CoDEx-M, and three times as many of the music: dense links, numbers, dates, long texts."""

        def write(output: BinaryIO) -> None:
            codex = gzip.decompress(self.packed("real/wikidata/codex-m.nt.gz").read_bytes())
            output.writelines(codex_copies(codex, copies))
            turtle = gzip.decompress(self.packed("real/music/music.ttl.gz").read_bytes())
            output.writelines(music_copies(turtle, 3 * copies))

        return self._cached(f"wikidata-x{copies}.nt", write)

    def turtle(self, workload: Workload) -> Path:
        def write(output: BinaryIO) -> None:
            triples = pyoxigraph.parse(path=workload.file)
            pyoxigraph.serialize(triples, output, pyoxigraph.RdfFormat.TURTLE, prefixes=PREFIXES)

        return self._cached(f"{workload.file.stem}.ttl", write)

    def shop(self, people: int) -> Path:
        lines = (f"{entity}\n".encode() for entity in Shop(people).turtle())
        return self._cached(f"shop-{people}.ttl", lambda output: output.writelines(lines))

    def _cached(self, name: str, write: Callable[[BinaryIO], None]) -> Path:
        file = self._cache / name
        if not file.exists():
            partial = self._cache / f"{name}.partial"
            with partial.open("wb") as output:
                write(output)
                # Otherwise the first store to sync would pay for writing this file out.
                output.flush()
                os.fsync(output.fileno())
            partial.rename(file)
        return file


def _queries_in(folder: Path) -> dict[str, str]:
    return {file.stem: file.read_text(encoding="utf-8") for file in sorted(folder.glob("*.rq"))}


def _among_terms_of(asserted: bytes, inferred: bytes) -> bytes:
    """LUBM(1) is the first university of LUBM(10), so its inferences are those that name only its own terms."""
    known = set(asserted.split())
    return b"".join(line for line in inferred.splitlines(keepends=True) if known.issuperset(line.split()))
