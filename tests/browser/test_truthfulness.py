"""What a page says of an answer, an update or a proof is what the store holds and did."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.coins import ENDLESS, EX, PROLOGUE, RULERS, count
from tests.browser.reader import ask_for_a_part, downloaded, editor_text, facet, heading, run, visit, write_query

pytestmark = pytest.mark.slow


def outcome(page):
    return page.locator(".output")


def test_a_range_keeps_years_months_and_days_and_refuses_nonsense(page):
    visit(page, "explore", steps=RULERS)
    died = facet(page, "died")
    for start, end, complaint in [("300", "1", "The end is before the start."), ("1", "0300-02-30", "A year, a month")]:
        died.get_by_label("From").fill(start)
        died.get_by_label("To", exact=True).fill(end)
        page.keyboard.press("Enter")
        assert died.get_by_label("To", exact=True).evaluate("it => it.validationMessage").startswith(complaint)
    died.get_by_label("To", exact=True).fill("290")
    page.keyboard.press("Enter")
    expect(heading(page)).to_have_text("29 results")


def test_an_update_changes_what_a_query_shows_in_the_chosen_graph(page, store):
    visit(page, "sparql", query=PROLOGUE + "SELECT * { ?metal :broader ?o }")
    expect(outcome(page)).to_contain_text("3 rows")
    page.get_by_label("In graph").select_option(EX + "thesaurus")
    expect(outcome(page)).to_contain_text("2 rows")
    run(page, PROLOGUE + "DELETE { :tin :broader ?o } INSERT { :lead :broader ?o } WHERE { :tin :broader ?o }")
    expect(outcome(page)).to_contain_text("1 triple inserted, 1 deleted")
    assert (count(store, "GRAPH :thesaurus { :lead :broader ?o }"), count(store, ":tin :broader ?o")) == (1, 1)

    page.get_by_label("In graph").select_option("")
    run(page, PROLOGUE + "DELETE WHERE { ?metal :broader ?o }")
    expect(outcome(page)).to_contain_text("0 triples inserted, 3 deleted")
    assert count(store, "{ ?s :broader ?o } UNION { GRAPH ?g { ?s :broader ?o } }") == 0


def test_an_update_that_deletes_only_inferred_triples_shows_the_warning(page):
    visit(page, "sparql", inference="coinage")
    run(page, f"DELETE WHERE {{ ?mint a <{EX}id/mint> }}")
    expect(outcome(page)).to_contain_text(re.compile("It changed nothing.*Inferred triples go only with"))


def test_an_update_is_applied_once_however_often_it_is_clicked_or_reloaded(page, store):
    visit(page, "sparql")
    write_query(page, PROLOGUE + "INSERT DATA { [] :clicked 1 }")
    page.get_by_role("button", name="Run").dblclick(delay=100)
    expect(outcome(page)).to_contain_text("1 triple inserted")
    page.get_by_role("button", name="Run").click()
    expect(outcome(page)).to_contain_text("This update was applied at")
    page.reload()
    expect(outcome(page)).to_contain_text("This update was applied at")
    assert count(store, "?s :clicked 1") == 1
    page.get_by_role("button", name="Apply it again").click()
    expect(outcome(page)).to_contain_text("Done.")
    assert count(store, "?s :clicked 1") == 2


def test_stop_says_whether_it_came_in_time_and_a_lost_reply_is_called_unknown(page, store, refusals):
    visit(page, "sparql", timeout=60_000)
    run(page, PROLOGUE + f"INSERT {{ :slow :made ?n }} WHERE {{ SELECT (COUNT(*) AS ?n) {{ {ENDLESS} }} }}")
    while not store.http.get("/admin/queries").json()["queries"]:
        page.wait_for_timeout(20)
    page.get_by_role("button", name="Stop").click()
    expect(outcome(page)).to_have_text("Stopped. Nothing was changed.")
    assert count(store, ":slow :made ?n") == 0

    def applied_but_unanswered(text):
        held = []
        page.route("**/sparql", lambda route: held.append((route, route.fetch())), times=1)
        run(page, PROLOGUE + text)
        while not held:
            page.wait_for_timeout(20)
        return held[0]

    route, reply = applied_but_unanswered("INSERT DATA { :quick :made 1 }")
    page.get_by_role("button", name="Stop").click()
    expect(outcome(page)).to_contain_text("Waiting to hear whether it was applied")
    route.fulfill(response=reply)
    expect(outcome(page)).to_contain_text("Too late to stop: it was applied.")

    applied_but_unanswered("INSERT DATA { :quick :made 2 }")
    page.once("dialog", lambda dialog: dialog.accept())
    page.reload()
    expect(outcome(page)).to_contain_text("It may or may not have been applied.")
    assert count(store, ":quick :made ?n") == 2


def test_a_partial_answer_marks_each_bound_and_does_not_answer_an_ask(page, refusals):
    query = f"SELECT (COUNT(*) AS ?n) (MIN(?x) AS ?least) (AVG(?x) AS ?mean) {{ {ENDLESS} }}"
    ask_for_a_part(page, PROLOGUE + query, page.get_by_role("cell"))
    expect(page.get_by_role("cell")).to_have_text([re.compile(it) for it in (r"^≥ \d", r"^(≤ \d|\? $)", r"^\? ")])
    expect(outcome(page)).to_contain_text("“≥” marks a lower bound.")
    ask_for_a_part(page, PROLOGUE + f"ASK {{ {ENDLESS.replace('!= 9', '< 0')} }}", page.locator(".verdict"))
    expect(page.locator(".verdict")).to_have_text("Not known")


def test_open_as_sparql_gives_the_rows_of_all_pages(page):
    visit(page, "explore", steps=RULERS, offset=20)
    page.get_by_role("button", name="Open as SPARQL").click()
    expect(outcome(page)).to_contain_text("45 rows")
    assert "LIMIT" not in editor_text(page)
    assert len(downloaded(page, "CSV").splitlines()) == 1 + 45


def test_why_proves_what_a_context_or_same_as_added_and_tells_namesakes_apart(page):
    visit(page, "entity", iri=EX + "syracuse", inference="coinage", **{"same-as": "true"})
    for name in ("rdf:type", "founder"):
        page.locator(".facts > div").filter(has_text=name).first.get_by_role("button", name="why?").click()
    by_class, by_synonym = (page.get_by_role("list", name="Proof").nth(place) for place in (0, 1))
    expect(by_synonym).to_contain_text("Syracuse is the same as siracusa asserted")
    expect(by_class).to_contain_text("A member of a class is also a member of its superclass.")
    axiom = by_class.get_by_role("listitem").filter(has_text="is a subclass of").last.get_by_role("link")
    expect(axiom.first).to_have_accessible_name(re.compile("Mint ?:Mint"))
    expect(axiom.last).to_have_accessible_name(re.compile("Mint ?id:mint"))


@pytest.mark.parametrize(
    ("pattern", "roles"),
    [
        ("SELECT ?mint { ?ruler :struckAt ?mint }", ["?mint2 matches"]),
        ("SELECT * { ?ruler :struckAt [ a :Mint ] }", ["?ruler45 matches"]),
        ("SELECT * { [] :struckAt [] }", []),
    ],
)
def test_a_pattern_may_select_some_variables_and_have_blank_nodes(page, pattern, roles):
    visit(page, "match", pattern=PROLOGUE + pattern, inference="coinage")
    expect(page.get_by_role("group", name="The matched subgraph")).to_be_visible()
    expect(page.get_by_role("group", name="The pattern").locator("circle")).to_have_count(2)
    expect(page.locator(".roles h2")).to_have_text(roles)
