"""The SPARQL page: tabs, history, completion, tables, charts and downloads."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser.coins import ENDLESS, EX, PROLOGUE
from tests.browser.reader import ask_for_a_part, downloaded, editor_text, run, visit, write_query

pytestmark = pytest.mark.slow

FIRST, SECOND, DRAFT = "ASK { ?first ?p ?o }", "ASK { ?second ?p ?o }", "SELECT ?unfinished {"
LARGE = PROLOGUE + "SELECT * { ?a :size ?x . ?b :size ?y FILTER (?y < 150) }"


def test_text_that_was_not_run_outlives_a_reload_an_option_a_link_and_back(page):
    visit(page, "sparql", query=FIRST)
    run(page, SECOND)
    write_query(page, DRAFT)
    page.reload()
    assert editor_text(page) == DRAFT
    page.get_by_label("Merge owl:sameAs").check()
    expect(page.get_by_role("link", name="Explore")).to_have_attribute("href", re.compile("same-as"))
    assert editor_text(page) == DRAFT

    page.go_back()
    page.go_back()
    expect(page.locator(".editor")).to_contain_text(FIRST)
    page.get_by_role("button", name=DRAFT, exact=True).click()
    assert editor_text(page) == DRAFT

    visit(page, "match")
    write_query(page, DRAFT)
    page.reload()
    assert editor_text(page) == DRAFT


def test_each_tab_keeps_its_answer_and_the_history_brings_back_a_closed_one(page):
    visit(page, "sparql", query="# Ones\nSELECT (1 AS ?n) {}")
    page.get_by_role("button", name="New tab").click()
    page.get_by_role("button", name="Run").click()
    expect(page.locator(".output")).to_contain_text("The editor is empty")
    run(page, "# Twos\nSELECT (2 AS ?n) {}")
    expect(page.get_by_role("cell")).to_have_text("2")
    page.get_by_role("button", name="Ones", exact=True).click()
    expect(page.get_by_role("cell")).to_have_text("1")

    page.get_by_role("button", name="Close Twos").click()
    page.reload()
    page.get_by_role("button", name="History").click()
    page.get_by_role("region", name="History").get_by_role("button", name="Twos").click()
    assert editor_text(page) == "# Twos\nSELECT (2 AS ?n) {}"


@pytest.mark.parametrize(
    ("before", "typed", "after", "completed"),
    [
        ("ASK { ?s ", "<http://example.org/stru", "", f"ASK {{ ?s <{EX}struckAt>"),
        ("ASK { ?s <", "stru", "> ?o }", f"ASK {{ ?s <{EX}struckAt> ?o }}"),
        ("ASK { ?s ", "geo:lon", "", "PREFIX geo: <http://www.w3.org/2003/01/geo/wgs84_pos#>\nASK { ?s geo:long"),
    ],
)
def test_a_completion_is_a_whole_iri_or_a_declared_name(page, before, typed, after, completed):
    visit(page, "sparql")
    write_query(page, before + after)
    for _ in after:
        page.keyboard.press("ArrowLeft")
    page.keyboard.type(typed)
    expect(page.locator(".ace_autocomplete")).to_contain_text(re.compile("struckAt|geo:long"))
    page.keyboard.press("Tab")
    assert editor_text(page) == completed


def test_the_table_uses_the_querys_prefixes_and_gives_long_text_room(page):
    columns = " ".join(f"(c:cairo AS ?mint{n})" for n in range(12))
    visit(page, "sparql", query=f'PREFIX c: <{EX}> SELECT {columns} ("=1+1{" word" * 60}" AS ?text) {{}}')
    expect(page.get_by_role("cell").first).to_have_text("c:cairo")
    assert page.get_by_role("cell").last.bounding_box()["width"] > 300
    assert ",'=1+1 word" in downloaded(page, "CSV")


def test_counts_are_drawn_as_bars_and_a_series_as_a_line(page):
    by_mint = "SELECT ?mint (COUNT(*) AS ?n) { ?ruler :struckAt ?mint } GROUP BY ?mint ORDER BY ?n"
    visit(page, "sparql", query=PROLOGUE + by_mint)
    page.get_by_role("button", name="Chart").click()
    bars = page.get_by_role("list", name="Bar chart").get_by_role("listitem")
    expect(bars).to_have_text([":cairo22", ":syracuse23"])
    short, long = (bar.bounding_box()["width"] for bar in bars.locator(".track > span").all())
    assert short / long == pytest.approx(22 / 23, abs=0.01)

    run(page, PROLOGUE + "SELECT ?died (YEAR(?died) AS ?year) { ?ruler :died ?died }")
    expect(page.get_by_role("img", name="Line chart").locator("circle")).to_have_count(45)
    run(page, PROLOGUE + "SELECT ?ruler { ?ruler :died ?died }")
    expect(page.get_by_role("cell")).to_have_count(45)
    expect(page.get_by_role("group", name="Views")).to_have_count(0)


def test_a_download_can_be_stopped(page, store, refusals):
    ask_for_a_part(page, PROLOGUE + f"SELECT (COUNT(*) AS ?n) {{ {ENDLESS} }}", page.get_by_role("cell"))
    page.get_by_role("button", name="JSON").click()
    while not store.http.get("/admin/queries").json()["queries"]:
        page.wait_for_timeout(20)
    page.get_by_role("button", name="Stop the download").click()
    expect(page.get_by_text("Stopped.")).to_be_visible()
    while store.http.get("/admin/queries").json()["queries"]:
        page.wait_for_timeout(20)


def test_a_large_download_is_left_to_the_browser(page, store):
    visit(page, "sparql", query=LARGE)
    with page.expect_download() as download:
        page.get_by_role("button", name="TSV").click()
    assert download.value.url.startswith(f"{store.url}/sparql?")
    assert Path(download.value.path()).read_bytes().count(b"\n") == 1 + 1200 * 150


def test_with_a_token_a_large_download_streams_to_a_chosen_file(page):
    """No test can work the browser's own dialog, so a file of the page's private file system is what it chooses."""
    file = "(await navigator.storage.getDirectory()).getFileHandle('chosen.tsv', {create: true})"
    visit(page, "sparql", query=LARGE)
    page.evaluate("async () => (await import('./ui/api.js')).useToken('any')")
    page.evaluate(f"() => {{ window.showSaveFilePicker = async () => {file} }}")
    page.get_by_role("button", name="TSV").click()
    page.get_by_role("button", name="Choose where to save it").click()
    expect(page.get_by_text("Saved chosen.tsv")).to_be_visible()
    lines = page.evaluate(f"async () => (await (await (await {file}).getFile()).text()).split('\\n').length")
    assert lines == 2 + 1200 * 150
