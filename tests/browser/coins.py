"""A small store of rulers and mints, with the oddities of real data."""

from contextlib import contextmanager

from tests.servers import serve

EX = "http://example.org/"
PROLOGUE = f"PREFIX : <{EX}>\n"
RULERS = [{"class": EX + "Ruler"}]
MINTS = [{"class": EX + "Mint"}]
ENDLESS = "?a :size ?x . ?b :size ?y . ?c :size ?z FILTER (?x + ?y + ?z != 9)"
DEATHS = ['"{:04}"^^xsd:gYear', '"{:04}-06"^^xsd:gYearMonth', '"{:04}-12-31"^^xsd:date']
DATA = f"""
@prefix : <{EX}> . @prefix id: <{EX}id/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix geo: <http://www.w3.org/2003/01/geo/wgs84_pos#> . @prefix gsp: <http://www.opengis.net/ont/geosparql#> .
:schema {{ :Mint rdfs:subClassOf id:mint ; rdfs:label "Mint" . id:mint rdfs:label "Mint" }}
:thesaurus {{ :tin :broader :metal . :gold :broader :metal }}
:tin :broader :element .
:syracuse a :Mint ; rdfs:label "Syracuse" ; rdfs:comment "A mint on Sicily" ; geo:location <{EX}syracuse#this> ;
  owl:sameAs :siracusa .
<{EX}syracuse#this> geo:lat 37.1 ; geo:long 15.3 . :siracusa :founder "Archias" .
:cairo a :Mint ; rdfs:label "Cairo" ; geo:lat 30 ; geo:long 31 .
:fustat a :Mint ; rdfs:label "Fustat" ; geo:lat 30 ; geo:long 31 .
:lost a :Mint ; rdfs:label "Lost mint of Sicily" .
:sicily a :Region ; rdfs:label "Sicily" ;
  gsp:hasGeometry [ gsp:asWKT "POLYGON((12 36, 16 36, 16 39, 12 39, 12 36))"^^gsp:wktLiteral ] .
:nile a :River ; rdfs:label "Nile" ; gsp:asWKT "LINESTRING(31 20, 31 30)"^^gsp:wktLiteral .
"""
DATA += "".join(
    f':ruler{n} a :Ruler ; rdfs:label "Ruler number {n} of the long dynasty" ; :died {DEATHS[n % 3].format(10 * n)} ;'
    f" :struckAt :{'syracuse' if n % 2 else 'cairo'} ; :heir :ruler{n % 45 + 1} .\n"
    for n in range(1, 46)
)
DATA += "".join(f":n{n} :size {n} .\n" for n in range(1200))


@contextmanager
def coins(folder):
    (folder / "coins.trig").write_text(DATA)
    with serve(folder / "store", folder / "coins.trig") as server:
        server.http.put("/contexts/coinage", json={"graphs": [EX + "schema"]}).raise_for_status()
        server.http.get("/sparql", params={"query": "ASK {}", "wait": "true"}).raise_for_status()
        yield server


def count(store, pattern, under=""):
    """How many solutions a pattern has, with the real default graph."""
    reply = store.http.get(f"{under}/sparql", params={"query": f"{PROLOGUE} SELECT * {{ {pattern} }}"})
    return len(reply.raise_for_status().json()["results"]["bindings"])
