"""Every page is checked by axe-core, wide in light colours, and as narrow as a phone in dark ones."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.browser.coins import EX, MINTS, PROLOGUE, RULERS
from tests.browser.reader import facet, visit, wait_until_drawn, write_query

pytestmark = pytest.mark.slow

BY_MINT = PROLOGUE + "SELECT ?mint (COUNT(*) AS ?n) { ?ruler :struckAt ?mint } GROUP BY ?mint"
SHAPES = f"PREFIX sh: <http://www.w3.org/ns/shacl#> [] sh:targetClass <{EX}Mint> ; sh:class <{EX}Ruler> ."


def press(name):
    return lambda page: page.get_by_role("button", name=name).first.click()


def open_a_facet(page):
    page.locator(".filters").evaluate("it => it.open = true")
    facet(page, "died")


def validate(page):
    write_query(page, SHAPES)
    press("Validate")(page)


def suggest(page):
    page.keyboard.insert_text("sic")
    page.get_by_role("listbox").wait_for()


VIEWS = [
    ("", {}, suggest),
    ("explore", {"steps": RULERS}, open_a_facet),
    ("explore", {"steps": MINTS, "view": "map"}, None),
    ("entity", {"iri": EX + "cairo", "inference": "coinage"}, press("why?")),
    ("classes", {}, None),
    ("sparql", {"query": BY_MINT}, press("History")),
    ("sparql", {"query": BY_MINT, "view": "chart"}, None),
    ("sparql", {"query": BY_MINT, "explain": "analyze"}, None),
    ("match", {"pattern": PROLOGUE + "SELECT * { ?a :struckAt ?b }"}, None),
    ("upload", {}, None),
    ("shapes", {}, validate),
    ("prefixes", {}, None),
    ("cluster", {}, None),
    ("admin", {}, None),
    ("graphs", {}, None),
    ("graphs", {"contains": "schema"}, press("Delete")),
]


@pytest.mark.parametrize(("width", "colours"), [(1280, "light"), (360, "dark")])
def test_no_page_has_a_serious_violation_or_is_too_wide(open_page, width, colours):
    page, axe, faults = open_page(viewport={"width": width, "height": 800}, color_scheme=colours), Axe(), []
    for name, state, act in VIEWS:
        visit(page, name, **state)
        if act:
            act(page)
            wait_until_drawn(page)
        found = axe.run(page).response["violations"]
        faults += [(name, it["id"], it["nodes"][0]["html"]) for it in found if it["impact"] in ("serious", "critical")]
        if page.evaluate("document.documentElement.scrollWidth") > width:
            faults.append((name, "too wide"))
    assert faults == []


def test_every_page_is_checked(page):
    visit(page, "upload")
    pages = page.evaluate("async () => (await import('./ui/frame.js')).PAGES")
    assert set(pages) == {name or "home" for name, _, _ in VIEWS}
