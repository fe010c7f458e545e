"""Searching, maps, the class diagram, and keeping one's place."""

import math
import re

import pytest
from playwright.sync_api import expect

from tests.browser.coins import EX, MINTS, PROLOGUE, RULERS
from tests.browser.reader import choose, editor_text, facet, heading, overlapping_names, results, visit

pytestmark = pytest.mark.slow


def search(page, text):
    page.get_by_role("combobox", name="Search").fill(text)
    page.keyboard.press("Enter")


def test_enter_finds_the_start_of_a_word_a_curly_phrase_and_an_iri(page):
    visit(page, "")
    search(page, "syrac")
    expect(results(page)).to_have_text(["Syracuse"])
    search(page, "“mint of”")
    expect(results(page)).to_have_text(["Lost mint of Sicily"])
    search(page, EX + "cairo")
    expect(heading(page)).to_have_text("Cairo")
    search(page, ":nile")
    expect(heading(page)).to_have_text("Nile")


def test_the_warnings_of_a_search_are_shown(page):
    visit(page, "")
    page.keyboard.insert_text("mint -lost")
    expect(page.get_by_role("search")).to_contain_text("write NOT")
    page.keyboard.press("Enter")
    expect(page.locator("main")).to_contain_text("is no operator here, and was read as text")


def test_the_values_of_a_facet_can_be_searched(page):
    visit(page, "explore", steps=RULERS)
    heirs = facet(page, "heir")
    heirs.get_by_label("Find a value").fill("number 37")
    expect(heirs.locator("a.choice")).to_have_count(1)
    choose(heirs, "Ruler number 37 of the long dynasty")
    expect(results(page)).to_have_text(["Ruler number 36 of the long dynasty"])


def test_the_map_lists_all_things_at_a_point_and_counts_those_without_one(page):
    visit(page, "explore", steps=MINTS, view="map")
    expect(page.get_by_text("3 on the map. 1 has no coordinates.")).to_be_visible()
    page.locator(".pile").get_by_text("2").click()
    assert sorted(page.locator(".leaflet-popup").get_by_role("link").all_inner_texts()) == ["Cairo", "Fustat"]


def test_polygons_lines_and_linked_points_are_drawn_wherever_there_is_a_map(page):
    shapes = "SELECT ?name ?wkt { :nile rdfs:label ?name ; <http://www.opengis.net/ont/geosparql#asWKT> ?wkt }"
    for name, state, shown in [
        ("explore", {"steps": [{"class": EX + "Region"}], "view": "map"}, "Sicily"),
        ("entity", {"iri": EX + "sicily"}, "Sicily"),
        ("entity", {"iri": EX + "syracuse"}, "Syracuse"),
        ("sparql", {"query": PROLOGUE + shapes, "view": "map"}, "Nile"),
    ]:
        visit(page, name, **state)
        # A single shape is in the middle.
        page.locator(".map").click()
        expect(page.locator(".leaflet-popup")).to_have_text(shown)


def test_well_known_text_is_read_in_all_its_forms(page):
    visit(page, "upload")
    square = [[[0, 0], [4, 0], [4, 4], [0, 0]]]
    for text, parts in {
        " point Z (1 2 3)": [("Point", [1, 2])],
        "<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(50 -1e2)": [("Point", [-100, 50])],
        "MULTIPOINT ((1 2), (3 4))": [("MultiPoint", [[1, 2], [3, 4]])],
        "MultiPolygon(((0 0,4 0,4 4,0 0)),\n((0 0,4 0,4 4,0 0)))": [("MultiPolygon", [square, square])],
        "GEOMETRYCOLLECTION(POINT(1 2), POINT EMPTY, POLYGON((0 0,4 0,4 4,0 0)))": [
            ("Point", [1, 2]),
            ("Polygon", square),
        ],
        "GEOMETRYCOLLECTION(LINESTRING(1 2, 3 4))": [("LineString", [[1, 2], [3, 4]])],
        "<http://www.opengis.net/def/crs/EPSG/0/27700> POINT(1 2)": [],
        "POLYGON((0 0, 1 1)": [],
        "POINT(1 200)": [],
        "POINT(1)": [],
    }.items():
        read = page.evaluate("async (text) => (await import('./ui/wkt.js')).parseWkt(text)", text)
        assert [(part["type"], part["coordinates"]) for part in read] == parts, text


def test_the_class_diagram_leads_into_the_data(page):
    visit(page, "classes", timeout=20_000)
    diagram = page.get_by_role("group", name="Class diagram")
    assert sorted(diagram.locator("text.strong").all_text_contents()) == ["Mint", "Ruler"]
    expect(page.locator(".kinds bdi")).to_have_text(["Region", "River"])
    assert overlapping_names(diagram) == []
    page.get_by_role("row", name="Ruler struckAt Mint 45").get_by_role("link", name="struckAt").click()
    expect(heading(page)).to_have_text("45 results")
    page.go_back()
    diagram.get_by_text("Mint", exact=True).click()
    expect(heading(page)).to_have_text("4 results")


def test_unconnected_parts_of_a_drawing_lie_close_together(page):
    visit(page, "upload")
    chains = [[node, node + 1] for node in range(11) if node != 5]
    points = page.evaluate("async (edges) => (await import('./ui/drawing/layout.js')).layOut(12, edges)", chains)
    assert 0.8 < min(math.dist(one, other) for one in points[:6] for other in points[6:]) < 1.5


def test_the_starter_pattern_has_matches_and_long_names_do_not_overlap(page):
    visit(page, "match", timeout=20_000)
    assert ":struckAt ?mint" in editor_text(page)
    page.get_by_role("button", name="Match").click()
    expect(page.locator(".roles h2")).to_have_text(["?ruler45 matches", "?mint2 matches"])
    expect(page.get_by_role("group", name="The matched subgraph")).to_be_visible()
    assert overlapping_names(page.get_by_role("group", name="The matched subgraph")) == []
    assert overlapping_names(page.get_by_role("group", name="The pattern")) == []


def test_the_keyboard_reaches_the_results_at_once_and_back_finds_the_place(open_page):
    page = open_page(viewport={"width": 1100, "height": 500})
    visit(page, "explore", steps=RULERS)
    for _ in range(6):
        page.keyboard.press("Tab")
    expect(results(page).first.get_by_role("link")).to_be_focused()

    mints = facet(page, "struckAt")
    last = results(page).last.get_by_role("link")
    last.scroll_into_view_if_needed()
    top, name = page.evaluate("scrollY"), last.inner_text()
    last.click()
    expect(heading(page)).to_have_text(name)
    page.go_back()
    expect(last).to_be_focused()
    assert page.evaluate("scrollY") == top > 0
    expect(mints).to_contain_text("Syracuse")


def test_the_arrow_keys_look_through_the_languages_and_enter_chooses(page):
    visit(page, "entity", iri=EX + "lost")
    page.get_by_label("Labels in").focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowDown")
    assert "lang=" not in page.url
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile("lang=de"))
    expect(heading(page)).to_have_text("Lost mint of Sicily")
    expect(page.get_by_label("Labels in")).to_be_focused()


def test_an_unknown_context_is_dropped_and_the_known_ones_are_offered(page):
    visit(page, "explore", steps=MINTS, inference="coinnage")
    expect(page.get_by_role("alert")).to_contain_text("There is no inference context “coinnage”")
    expect(heading(page)).to_have_text("4 results")
    page.get_by_label("Inference context").select_option("coinage")
    expect(page.locator("aside").get_by_text("Mint", exact=True)).to_have_count(2)


def test_an_odd_address_gets_one_plain_message(page, refusals):
    visit(page, "explore", steps=MINTS, offset=500)
    expect(page.locator(".empty")).to_contain_text("This page is past the last result")
    for steps, message in [([{"class": 5}], "are damaged"), ([{"value": 1, "op": "~"}], "cannot be followed")]:
        visit(page, "explore", steps=steps)
        expect(page.locator(".empty")).to_contain_text(message)
        expect(page.get_by_role("alert")).to_have_count(0)
