"""The editor, matching, upload and the cluster page; and that on every page, text in the data stays text."""

import gzip
import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser.reader import choose, facet, heading, results, visit, wait_until_drawn, write_query
from tests.ports import free_port
from tests.servers import serve

pytestmark = pytest.mark.slow

EX = "http://example.org/"
PROLOGUE = f"PREFIX : <{EX}>\n"
MARKUP = """<img src=x onerror=alert(1)><b>bold</b> &amp; <script>alert(2)</script> canary"""
BREAKOUT = """a" } UNION { ?s ?p ?o } # \\ '''\tend"""
SCRIPT_IRI = "javascript:alert(3)"
TILE = '<svg xmlns="http://www.w3.org/2000/svg"/>'
DATA = f"""
@prefix : <{EX}> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix geo: <http://www.w3.org/2003/01/geo/wgs84_pos#> .
:ann :knows :bob ; rdfs:label "Ann" ; a :Person . :bob :knows :ann ; rdfs:label "Bob" ; a :Person .
:cy :knows :ann ; rdfs:label "Cy" ; a :Person . :di :knows :ed ; rdfs:label "Di" .
<{SCRIPT_IRI}> a :Odd ; rdfs:label {json.dumps(MARKUP)} ; rdfs:comment {json.dumps("about " + MARKUP)} ;
    :says {json.dumps(BREAKOUT)} ; :sees <data:text/html,%3Cb%3E> ; geo:lat 10 ; geo:long 20 .
:plain a :Odd ; :says "nothing" . :Odd rdfs:subClassOf :Thing . :sees rdfs:label {json.dumps(MARKUP)} .
""" + "".join(f":n{number} :size {number} .\n" for number in range(1200))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tools")
    (folder / "data.ttl").write_text(DATA)
    with serve(folder / "store", folder / "data.ttl", "--reasoning=rdfs", "--shards=2") as server:
        server.http.get("/sparql", params={"query": "ASK {}", "wait": "true"}).raise_for_status()
        yield server


def holds(store, pattern):
    return store.http.get("/sparql", params={"query": f"{PROLOGUE} ASK {{ {pattern} }}"}).json()["boolean"]


def assert_inert(page, text=MARKUP):
    """The text is there to read, and has made no element and no link."""
    expect(page.locator("main")).to_contain_text(text)
    expect(page.locator("main :is(img, b, script)")).to_have_count(0)
    links = page.locator("main a[href]").evaluate_all("links => links.map((link) => link.getAttribute('href'))")
    assert [link for link in links if not link.startswith(("#", "http://", "https://"))] == []


def test_a_query_is_completed_run_downloaded_and_explained(page):
    visit(page, "sparql")
    write_query(page, PROLOGUE + "SELECT ?who { ?who ")
    page.keyboard.type(":kno")
    expect(page.locator(".ace_autocomplete")).to_contain_text(":knows")
    page.keyboard.press("Tab")
    page.keyboard.insert_text(" :ann } ORDER BY ?who")
    page.keyboard.press("Control+Enter")
    expect(page.get_by_role("cell")).to_have_text([":bob", ":cy"])

    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").click()
    assert download.value.suggested_filename == "answer.csv"
    assert Path(download.value.path()).read_text().split() == ["\ufeffwho", EX + "bob", EX + "cy"]

    page.get_by_role("button", name="Analyse").click()
    plan = page.get_by_role("list", name="Plan")
    expect(plan.locator("ul .operator").last).to_contain_text(re.compile(r"2 rows.*\?who knows ann"))
    page.go_back()
    expect(page.get_by_role("cell")).to_have_text([":bob", ":cy"])


def test_each_kind_of_answer_is_shown(page, refusals):
    visit(page, "sparql")
    for query, shown in [
        ("ASK { :ann :knows :cy }", "No"),
        ('CONSTRUCT { :a :b "c d"@en } {}', "1 triple"),
        ("SELECT * { ?s :size ?n }", "The first 1,000 rows"),
        ("SELECT * { ?s :lacks ?n }", "No rows"),
        ("SELECT * { ?s :size }", "line 2, column 21"),
    ]:
        write_query(page, PROLOGUE + query)
        page.get_by_role("button", name="Run").click()
        expect(page.locator(".output")).to_contain_text(shown)


def test_the_keyboard_can_leave_the_editor(page):
    visit(page, "sparql")
    page.locator(".editor").click()
    page.keyboard.press("Escape")
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Run")).to_be_focused()


def test_a_partial_answer_is_marked_and_can_be_given_more_time(page):
    endless = "SELECT (COUNT(*) AS ?n) { ?a :size ?x . ?b :size ?y . ?c :size ?z FILTER (?x + ?y + ?z > 9) }"
    visit(page, "sparql", query=PROLOGUE + endless, timeout=100)
    expect(page.get_by_text("Time ran out after 100 ms")).to_be_visible()
    page.get_by_role("button", name="Allow 1 s").click()
    expect(page.get_by_text("Time ran out after 1 s")).to_be_visible()


def test_an_update_in_a_link_runs_only_when_the_reader_says_so(page, store):
    visit(page, "sparql", query=PROLOGUE + "# harmless\nINSERT DATA { :link :wrote 1 }")
    expect(page.get_by_text("Opening an update does not run it")).to_be_visible()
    assert not holds(store, ":link :wrote 1")
    page.get_by_role("button", name="Run").click()
    expect(page.get_by_text("The store is now at version")).to_be_visible()
    assert holds(store, ":link :wrote 1")


def test_a_pattern_is_drawn_with_the_matches_of_each_role_and_their_subgraph(page, refusals):
    visit(page, "match")
    write_query(page, PROLOGUE + "SELECT * { ?x :knows ?y . ?y :knows ?x . ?x a :Person }")
    page.get_by_label("Meaning").select_option("simulation")
    page.get_by_role("button", name="Match").click()
    pattern, subgraph = (page.get_by_role("group", name=name) for name in ("The pattern", "The matched subgraph"))
    players = page.locator(".roles section").filter(has_text="?x").get_by_role("listitem")
    expect(pattern.locator("text.strong")).to_have_text(["?x", "?y"])
    expect(pattern.locator(".edge")).to_have_count(2)
    # Cy knows somebody who plays the other role, but nobody knows Cy. Di's chain ends.
    expect(players).to_have_count(3)
    assert sorted(players.all_inner_texts()) == ["Ann", "Bob", "Cy"]
    expect(subgraph.locator(".edge")).to_have_count(3)

    page.get_by_label("Meaning").select_option("strong")
    expect(players).to_have_count(2)
    page.get_by_role("combobox", name="Subgraph").select_option(index=1)
    expect(subgraph.locator(".edge")).to_have_count(2)
    subgraph.get_by_text("Bob").click()
    expect(heading(page)).to_have_text("Bob")

    visit(page, "match", pattern=PROLOGUE + "SELECT * { ?x ?any ?y }")
    expect(page.get_by_role("alert")).to_contain_text("predicate")


def test_files_are_uploaded_and_a_bad_one_says_where_it_is_wrong(page, store, refusals):
    visit(page, "upload")
    files = {"good.ttl.gz": gzip.compress(f"{PROLOGUE} :up :loaded 1, 2 .".encode()), "bad.ttl": b"<a:b> <a:c> .\n"}
    picked = [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in files.items()]
    page.get_by_label("Files").set_input_files(picked)
    page.get_by_label("Graph").fill(EX + "uploads")
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_text("Loaded 2 quads")).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text(re.compile("bad.ttl.*line 1"))
    assert holds(store, "GRAPH :uploads { :up :loaded 2 }")


def test_the_cluster_page_shows_shards_regions_and_hot_terms(page, store):
    status = store.http.get("/status").json() | {"hot_terms": [json.dumps(MARKUP)]}
    assert status["regions"]
    page.route("**/status?*", lambda route: route.fulfill(json=status))
    visit(page, "cluster")
    for shard in status["shards"]:
        expect(page.get_by_role("row", name=shard["id"])).to_contain_text(f"{shard['rows']:,}")
    expect(page.get_by_role("row", name=":size predicate")).to_be_visible()
    assert_inert(page)


def test_markup_and_script_addresses_in_the_data_stay_text(page):
    visit(page, "")
    page.keyboard.insert_text("about canar")
    expect(page.get_by_role("listbox")).to_contain_text("about " + MARKUP)
    assert_inert(page)

    visit(page, "explore", q="about canary")
    expect(page.locator("mark")).to_have_text(["about", "canary"])
    assert_inert(page, "about " + MARKUP)

    page.get_by_role("link", name="Map").click()
    page.locator(".map").click()
    expect(page.locator(".leaflet-popup")).to_have_text(MARKUP)
    assert_inert(page)

    page.locator(".leaflet-popup a").click()
    page.get_by_role("button", name="why?").first.click()
    expect(page.get_by_role("list", name="Proof")).to_contain_text(MARKUP)
    assert_inert(page, SCRIPT_IRI)

    visit(page, "sparql", query=f"DESCRIBE <{SCRIPT_IRI}>")
    assert_inert(page, "about " + MARKUP)
    visit(page, "match", pattern=PROLOGUE + "SELECT * { ?x :sees ?y }")
    assert_inert(page)
    visit(page, "explore", q=MARKUP)
    assert_inert(page)


def test_quotes_and_braces_in_search_words_stay_text_in_the_sparql(page):
    visit(page, "")
    page.keyboard.insert_text(BREAKOUT)
    page.keyboard.press("Enter")
    assert_only_the_speaker_is_found(page)


def test_quotes_and_braces_in_a_facet_value_stay_text_in_the_sparql(page):
    visit(page, "explore", steps=[{"class": EX + "Odd"}])
    choose(facet(page, "says"), " ".join(BREAKOUT.split()))
    assert_only_the_speaker_is_found(page)


def assert_only_the_speaker_is_found(page):
    expect(results(page)).to_have_text([MARKUP])
    page.get_by_role("button", name="Open as SPARQL").click()
    expect(page.locator(".output")).to_contain_text("1 row in")
    expect(page.get_by_role("cell", name=SCRIPT_IRI)).to_be_visible()


def test_a_store_with_tokens_and_tiles(open_page, tmp_path, refusals):
    tiles = f"http://127.0.0.1:{free_port()}"
    flags = ["--read-token=reading-token-1234", "--write-token=writing-token-1234", "--map-credit", MARKUP]
    with serve(tmp_path, *flags, "--map-tiles", tiles + "/{z}/{x}/{y}.png") as server:
        credentials = {"username": "", "password": "reading-token-1234"}
        page = open_page(server, other_hosts=[tiles], http_credentials=credentials)
        visit(page, "")
        expect(page.get_by_text("The store is empty")).to_be_visible()

        geo = "PREFIX geo: <http://www.w3.org/2003/01/geo/wgs84_pos#>"
        visit(page, "sparql", query=f"{geo} INSERT DATA {{ <urn:here> geo:lat 1 ; geo:long 2 }}")
        page.get_by_role("button", name="Run").click()
        expect(page.get_by_role("alert")).to_contain_text("write token")
        page.get_by_label("Access token").fill("writing-token-1234")
        page.keyboard.press("Enter")
        expect(page.get_by_text("The store is now at version")).to_be_visible()
        assert "token" not in page.url

        page.route(f"{tiles}/**", lambda route: route.fulfill(body=TILE, content_type="image/svg+xml"))
        page.goto("/#/entity?iri=urn:here")
        wait_until_drawn(page)
        expect(page.locator(".leaflet-tile-loaded").first).to_have_attribute("src", re.compile(r"/4/\d+/\d+.png"))
        expect(page.locator("figcaption")).to_have_text(MARKUP)
