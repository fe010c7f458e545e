"""Graphs, uploads, prefixes, shapes, the cluster, datasets and tokens."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from tests.browser.coins import ENDLESS, EX, PROLOGUE, count
from tests.browser.reader import (
    confirm,
    downloaded,
    editor_text,
    heading,
    run,
    upload,
    visit,
    wait_until_drawn,
    write_query,
)
from tests.servers import serve

pytestmark = pytest.mark.slow

SHAPES = f"""PREFIX sh: <http://www.w3.org/ns/shacl#> {PROLOGUE}
[] sh:targetClass :Mint ; sh:property [ sh:path <http://www.w3.org/2000/01/rdf-schema#label> ; sh:maxLength 10 ] ."""
ADMIN_TOKEN = "admin-token-12345678"


def test_a_graph_is_listed_downloaded_replaced_and_deleted(page, store):
    graph = EX + "loans"
    store.http.put("/store", params={"graph": graph}, content="<urn:a> <urn:lent> 1, 2, 3 .").raise_for_status()
    visit(page, "graphs")
    page.get_by_label("Find a graph").fill("LOAN")
    expect(page.locator("tbody tr")).to_have_text([re.compile(f"{graph}3")])
    page.get_by_label("Format").select_option("nt")
    assert len(downloaded(page, "Download :loans").splitlines()) == 3

    page.get_by_role("link", name="Replace :loans").click()
    page.get_by_label("Base IRI").fill(EX + "base/")
    upload(page, "new.ttl", "<b> <urn:lent> 4 .")
    confirm(page, "Replace")
    expect(page.get_by_text("1 inserted, 3 deleted")).to_be_visible()
    assert count(store, f"GRAPH :loans {{ <{EX}base/b> ?p 4 }}") == 1

    page.go_back()
    page.get_by_role("button", name="Delete :loans").click()
    confirm(page, "Cancel")
    assert count(store, "GRAPH :loans { ?s ?p ?o }") == 1
    page.get_by_role("button", name="Delete :loans").click()
    confirm(page, "Delete")
    expect(page.get_by_text("Deleted 1 triple of :loans")).to_be_visible()
    assert count(store, "GRAPH :loans { ?s ?p ?o }") == 0


def test_an_uploads_failure_follows_the_reader_and_outlives_a_reload(page, refusals):
    held = []
    visit(page, "upload")
    upload(page, "empty.ttl", "")
    expect(page.get_by_text("The file is empty, so nothing was changed.")).to_be_visible()
    page.route("**/store?*", lambda route: held.append(route), times=1)
    upload(page, "bad.ttl", "<a:b> <a:c> .")
    page.get_by_role("link", name="Prefixes").click()
    expect(heading(page)).to_have_text("Prefixes")
    held[0].continue_()
    expect(page.get_by_role("alert")).to_contain_text(re.compile("bad.ttl.*line 1"))
    page.get_by_role("link", name="See the uploads").click()
    page.reload()
    expect(page.locator(".uploads li").first).to_contain_text(re.compile("bad.ttl.*line 1"))


def test_a_prefix_is_set_used_in_tables_and_removed(page, store):
    visit(page, "prefixes")
    page.get_by_label("Prefix", exact=True).fill("far")
    page.get_by_label("Namespace").fill("http://far.example/")
    page.keyboard.press("Enter")
    expect(page.get_by_role("row", name="far: http://far.example/")).to_be_visible()
    visit(page, "sparql", query="SELECT (<http://far.example/away> AS ?place) {}")
    expect(page.get_by_role("cell")).to_have_text("far:away")
    page.go_back()
    page.get_by_role("button", name="Remove far:").click()
    expect(page.get_by_text("Removed far:")).to_be_visible()
    assert "far" not in store.http.get("/prefixes").json()["prefixes"]


def test_violations_link_to_their_entities_and_stored_shapes_are_enforced(page, store, refusals):
    visit(page, "shapes")
    page.get_by_role("button", name="Validate").click()
    expect(page.get_by_text("The data conforms")).to_be_visible()
    write_query(page, SHAPES)
    page.get_by_role("button", name="Validate").click()
    expect(page.get_by_text("does not conform to these shapes: 1 result")).to_be_visible()
    assert "MaxLengthConstraintComponent" in downloaded(page, "Download the report")
    page.get_by_role("link", name="Lost mint of Sicily").click()
    expect(heading(page)).to_have_text("Lost mint of Sicily")

    page.go_back()
    page.get_by_label("Store the editor’s shapes as").fill("mints")
    page.get_by_label("Enforce").check()
    page.get_by_role("button", name="Store").click()
    page.get_by_role("button", name="Validate with mints").click()
    expect(page.get_by_text("does not conform to the shapes mints")).to_be_visible()
    write_query(page, "# Something else")
    page.get_by_role("button", name="Edit mints").click()
    expect(page.locator(".editor")).to_contain_text("sh:maxLength 10")

    visit(page, "sparql")
    run(page, PROLOGUE + "INSERT DATA { :cairo rdfs:label 'Cairo the victorious' }")
    expect(page.locator(".output")).to_contain_text("Nothing was changed.")
    page.go_back()
    page.go_back()
    page.get_by_role("button", name="Delete mints").click()
    confirm(page, "Delete")
    expect(page.get_by_text("No shapes are stored.")).to_be_visible()


def test_the_cluster_page_goes_on_refreshing_in_place_after_a_click(page, store):
    status = store.http.get("/status").json() | {"hot_terms": [f"<{EX}n{n}>" for n in range(100)]}
    page.clock.install()
    page.route("**/status?*", lambda route: route.fulfill(json=status))
    visit(page, "cluster")
    terms = page.locator(".scrolling").last
    terms.get_by_role("columnheader").click()
    terms.evaluate("it => it.scrollTop = 500")
    top, status["version"] = page.evaluate("scrollY"), 987_654
    page.clock.fast_forward(3000)
    expect(page.get_by_text("987,654")).to_be_visible()
    assert (terms.evaluate("it => it.scrollTop"), page.evaluate("scrollY")) == (500, top)
    expect(terms).to_be_focused()


def test_the_cluster_page_says_that_a_shard_is_down_and_gives_no_figures_for_it(page, store):
    status = store.http.get("/status").json()
    (shard,) = status["shards"]
    status |= {"settled": False, "shards": [shard | {"state": "down", "rows": 0}, shard | {"id": "shard-1"}]}
    page.route("**/status?", lambda route: route.fulfill(json=status))
    visit(page, "cluster")
    expect(page.locator(".figures")).to_contain_text("1 shard down")
    expect(page.locator(".figures")).not_to_contain_text("Fullest")
    expect(page.get_by_role("row").filter(has_text="shard-0")).to_contain_text("unknown")
    expect(page.get_by_text("Running:")).not_to_contain_text("shard")


def test_a_running_query_is_listed_and_cancelled(page, store):
    query = PROLOGUE + f"SELECT (COUNT(*) AS ?endless) {{ {ENDLESS} }}"
    visit(page, "upload")
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(store.http.get, "/sparql", params={"query": query})
        visit(page, "admin")
        page.get_by_role("row", name="?endless").get_by_role("button", name="Cancel").click()
        expect(page.get_by_text("Asked the query to stop")).to_be_visible()
        assert reply.result().status_code == 409


def test_a_dataset_is_made_switched_to_filled_and_dropped(page, store):
    visit(page, "sparql")
    write_query(page, "# Of the default dataset")
    visit(page, "admin")
    page.get_by_label("Dataset name").fill("sales")
    page.get_by_label("Reasoning").select_option("rdfs")
    page.get_by_role("button", name="Make the dataset").click()
    expect(page.get_by_role("row", name="sales rdfs")).to_be_visible()

    page.get_by_role("link", name="SPARQL").click()
    page.get_by_role("combobox", name="Dataset").select_option("sales")
    expect(page).to_have_url(f"{store.url}/ds/sales/#/sparql")
    assert "default dataset" not in editor_text(page)
    run(page, PROLOGUE + "INSERT DATA { :order :total 5 }")
    expect(page.get_by_text("1 triple inserted")).to_be_visible()
    assert [count(store, ":order ?p 5", under) for under in ("/ds/sales", "")] == [1, 0]

    visit(page, "admin", under="/ds/sales")
    page.get_by_role("button", name="Drop sales").click()
    expect(page.get_by_role("dialog").get_by_role("button", name="Drop")).to_be_disabled()
    page.get_by_role("dialog").get_by_role("textbox").fill("sales")
    confirm(page, "Drop")
    expect(page).to_have_url(f"{store.url}/#/admin")
    assert store.http.get("/datasets").json() == {"datasets": ["default"]}


def test_a_mistyped_token_is_dropped_and_a_named_one_is_made_used_and_revoked(open_page, tmp_path, refusals):
    with serve(tmp_path, "--admin-token", ADMIN_TOKEN, "--read-token=read-token-1234567", "--datasets=a,b") as server:
        page = open_page(server, http_credentials={"username": "", "password": "read-token-1234567"})

        def use(token):
            page.get_by_label("Access token").fill(token)
            page.keyboard.press("Enter")

        visit(page, "admin")
        use("mistyped")
        expect(page.get_by_role("region", name="Notices")).to_contain_text("The page has forgotten it.")
        page.get_by_role("button", name="Dismiss").click()
        wait_until_drawn(page)
        expect(page.get_by_role("button", name="Forget the token")).to_have_count(0)
        use(ADMIN_TOKEN)
        page.get_by_label("Token name").fill("ci")
        page.get_by_label("In dataset").fill("b")
        page.get_by_role("button", name="Make the token").click()
        bearer = {"authorization": f"Bearer {page.get_by_label('The new token').input_value()}"}
        assert server.http.get("/datasets", headers=bearer).json() == {"datasets": ["b"]}
        assert server.http.get("/datasets").status_code == 401

        page.get_by_role("button", name="Revoke ci").click()
        confirm(page, "Revoke")
        expect(page.get_by_text("There are no named tokens.")).to_be_visible()
        assert server.http.get("/datasets", headers=bearer).status_code == 401
        page.get_by_role("button", name="Forget the token").click()
        expect(page.get_by_role("alert")).to_contain_text("needs the admin token")
