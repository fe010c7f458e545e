"""/search, /synonyms and the commands, on Nomisma."""

import json
import subprocess

import pytest

from tests.cluster.backing import eventually
from tests.servers import COMMAND, environment, serve
from tests.stores import store
from triskel.core.engine.budget import Budget
from triskel.core.rdf.documents import Document
from triskel.features.search.entities import Search, search
from triskel.features.search.words import parse
from triskel.router.api import Options

NOMISMA = "http://nomisma.org/id/"
EXTRA = """
@prefix : <urn:x:> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
:named rdfs:label "A rather long name that has a quokka somewhere in it"@en, "Name"@de-CH ; a :Animal .
:mentioned rdfs:comment "Quokka" . :a :likes :mentioned, :other . :b :likes :mentioned .
[] rdfs:label "quokka" .
:g { :hostile rdfs:label "<script>alert('quoll')</script>" }
:named owl:sameAs :alias, "text" . :other owl:sameAs _:between . _:between owl:sameAs :alias .
:mentioned owl:sameAs :other .
"""


@pytest.fixture(scope="module")
def files(test_data, tmp_path_factory):
    extra = tmp_path_factory.mktemp("extra") / "extra.trig"
    extra.write_text(EXTRA)
    return [extra, test_data / "real/nomisma/nomisma-full.nt.gz"]


@pytest.fixture(scope="module")
def server(files, tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store"), *files) as server:
        eventually(lambda: server.http.get("/status").json()["settled"], 60)
        yield server


def find(server, words, headers=None, **parameters):
    return server.http.get("/search", params={"q": words, **parameters}, headers=headers).raise_for_status().json()


def iris(reply):
    return [hit["iri"] for hit in reply["hits"]]


@pytest.mark.parametrize(
    ("words", "name"),
    [
        *((name, name) for name in ("rome", "athens", "augustus", "denarius")),
        ("ΑΘΗΝΑ", "athens"),
        ("афины", "athens"),
        ("اثينا", "athens"),
        ("雅典", "athens"),
    ],
)
def test_the_entity_of_that_name_is_in_the_top_three(server, words, name):
    reply = find(server, words, limit=3)
    assert NOMISMA + name in iris(reply)
    assert all(hit["rank"] > 0 and "<b>" in hit["excerpt"] for hit in reply["hits"])


@pytest.mark.slow
def test_hits_and_their_order_do_not_depend_on_the_shards(server, files, tmp_path):
    with store(tmp_path, shards=3) as opened:
        for file in files:
            with file.open("rb") as stream:
                opened.router.load(stream, Document(str(file)))
        eventually(lambda: opened.router.status()["settled"], 60)
        for words in ("rome", "mint", "'roman emp*' OR king NOT greek"):
            with opened.router.reading(Options(), Budget(60)) as view:
                there = search(view, Search(parse(words), limit=300))
            here = find(server, words, limit=300)
            assert (here["total"], iris(here)) == (there["total"], iris(there))
            assert [hit["excerpt"] for hit in here["hits"]] == [hit["excerpt"] for hit in there["hits"]]


def test_a_label_comes_before_a_better_mention_of_a_higher_rank(server):
    named, mentioned = find(server, "quokka")["hits"]
    assert (named["iri"], mentioned["iri"], mentioned["label"]) == ("urn:x:named", "urn:x:mentioned", None)
    assert named["rank"] < mentioned["rank"]


def test_sparql_can_order_as_search_does(server):
    query = """SELECT ?s (MAX(triskel:relevance(?score, ?p, ?s)) AS ?best)
        { ?s ?p ?o . ?o bif:contains "denarius" OPTION (score ?score) FILTER isIRI(?s) }
        GROUP BY ?s ORDER BY DESC(?best) ?s"""
    rows = server.http.get("/sparql", params={"query": query, "format": "json"}).json()["results"]["bindings"]
    hits = find(server, "denarius", limit=100)["hits"]
    assert [(row["s"]["value"], float(row["best"]["value"])) for row in rows] == [
        (it["iri"], it["score"]) for it in hits
    ]


def test_pages_join_up(server):
    whole = find(server, "mint", limit=30)
    assert [hit for at in (0, 10, 20) for hit in find(server, "mint", limit=10, offset=at)["hits"]] == whole["hits"]
    assert find(server, "mint", offset=10**9) == find(server, "mint", limit=0) == {"hits": [], "total": whole["total"]}


def test_a_class_a_language_and_a_prefix_narrow_or_widen(server):
    assert iris(find(server, "quokka", **{"class": "urn:x:Animal"})) == ["urn:x:named"]
    assert find(server, "quokka", **{"class": "urn:x:Nothing"})["total"] == 0
    assert iris(find(server, "quokka", lang="de")) == ["urn:x:mentioned"]
    assert find(server, "quok")["total"] == 0
    assert find(server, "quok", suggest="true")["total"] == 2


def test_labels_are_in_the_readers_language(server):
    assert find(server, "quokka", {"accept-language": "fr;q=0.9, de"})["hits"][0]["label"] == "Name"
    assert find(server, "athens", **{"label-lang": "el"})["hits"][0]["label"] == "Αθήνα"
    assert find(server, "Αθήνα")["hits"][0]["label"] == "Athens"


def test_markup_in_an_excerpt_stays_text(server):
    (hit,) = find(server, "quoll")["hits"]
    assert hit["excerpt"] == "&lt;script&gt;alert(&#39;<b>quoll</b>&#39;)&lt;/script&gt;"


@pytest.mark.parametrize("words", ['"', "} ) '", "*", "quokka:[a]", "\\", "\0", "\u0301", "é" * 1000])
def test_any_text_can_be_searched_for(server, words):
    assert find(server, words, suggest="true") == {"hits": [], "total": 0}


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("/search", "q is missing"),
        ("/search?q=NOT+a", "NOT only narrows"),
        ("/search?q=a&limit=-1", "limit should be a whole number"),
        ("/search?q=a&limit=99999", "at most"),
        ("/search?q=a&lang=.*", "language tag"),
        ("/search?q=a&class=a+b", "absolute IRI"),
        ("/synonyms", "iri is missing"),
    ],
)
def test_a_wrong_parameter_is_named(server, target, cause):
    response = server.http.get(target)
    assert response.status_code == 400
    assert cause in response.json()["detail"]


def test_synonyms_are_followed_both_ways_and_come_by_rank(server):
    found = server.http.get("/synonyms", params={"iri": "urn:x:named"}).json()["synonyms"]
    assert {it["iri"] for it in found} == {"urn:x:alias", "urn:x:other", "urn:x:mentioned"}
    assert found[0]["rank"] > found[1]["rank"] > found[2]["rank"] > 0
    assert server.http.get("/synonyms", params={"iri": "urn:x:unknown"}).json()["synonyms"] == []


def test_the_commands(server):
    def run(*arguments):
        command = [*COMMAND, *arguments, "--url", server.url]
        return subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=60)

    assert "<script>alert('quoll')</script>" in run("search", "quoll").stdout
    assert json.loads(run("search", "big", "quokka", "OR", "quoll", "--json").stdout)["total"] == 1
    assert "Ranked" in run("rank", "--weight", "urn:x:unused?a=b=2").stderr
    refused = run("rank", "--damping", "2")
    assert (refused.returncode, "damping" in refused.stderr) == (1, True)


def test_search_names_every_member_of_a_set_of_equal_entities(tmp_path):
    with store(tmp_path, shards=2, reasoning="owl-rl") as opened:
        opened.load("""PREFIX owl: <http://www.w3.org/2002/07/owl#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
            :a a :Chat ; rdfs:label "Tomtom" ; owl:sameAs :b . :c owl:sameAs :b . :Cat owl:sameAs :Chat .
            :d rdfs:label "Tomtom" .""")
        with opened.router.reading(Options(wait=True), Budget(60)) as view:
            for of_class, expected in ((None, "abcd"), ("<urn:x:Cat>", "abc"), ("<urn:x:Chat>", "abc")):
                hits = search(view, Search(parse("tomtom"), of_class=of_class))["hits"]
                assert sorted((it["iri"], it["label"]) for it in hits) == [(f"urn:x:{n}", "Tomtom") for n in expected]


def test_curly_quotes_make_a_phrase(server):
    phrase = find(server, '"long name"')
    assert find(server, "“long name”") == find(server, "‘long name’") == phrase
    assert "urn:x:named" in set(iris(find(server, "name long"))) - set(iris(find(server, "„name long“")))


def test_an_iri_finds_its_entity_first(server):
    for typed in (NOMISMA + "rome", f" <{NOMISMA}rome> "):
        assert find(server, typed)["hits"][0]["label"] == "Rome"
    assert iris(find(server, "urn:x:likes")) == ["urn:x:likes"]
    assert iris(find(server, "skos:Concept"))[0] == "http://www.w3.org/2004/02/skos/core#Concept"
    assert find(server, "urn:x:likes", offset=1) == {"hits": [], "total": 1}
    assert (
        find(server, "urn:x:absent")["total"] == find(server, "urn:x:alias", **{"class": "urn:x:Animal"})["total"] == 0
    )
