"""What the tests do as a reader would."""

import json
from itertools import combinations
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import expect


def visit(page, name, under="", **state):
    state = {key: value if isinstance(value, str) else json.dumps(value) for key, value in state.items()}
    # Only the fragment changes, so the last page's content must not be taken for this one's.
    page.evaluate("document.querySelector('main')?.replaceChildren()")
    page.goto(f"{under}/#/{name}?{urlencode(state)}")
    wait_until_drawn(page)


def wait_until_drawn(page):
    expect(page.locator("main > :not(noscript)").first).to_be_visible()
    expect(page.locator("[aria-busy]")).to_have_count(0)


def heading(page):
    return page.get_by_role("heading", level=1)


def results(page):
    return page.get_by_role("list", name="Results").get_by_role("heading")


def facet(page, name):
    """Opens a property in the sidebar."""
    details = page.locator("aside details").filter(has=page.locator("summary").get_by_text(name, exact=True)).first
    details.locator("summary").click()
    return details


def choose(scope, name):
    scope.locator("a.choice").get_by_text(name, exact=True).click()


def write_query(page, text):
    page.locator(".editor").click()
    page.keyboard.press("Control+A")
    page.keyboard.insert_text(text)


def run(page, text):
    write_query(page, text)
    page.get_by_role("button", name="Run", exact=True).click()


def ask_for_a_part(page, query, shown):
    """Runs an endless query with more time until `shown` is there. A test that does so has to allow for `refusals`.

    On a busy machine the time may run out before the first row, or before the reply is written.
    """
    for timeout in (300, 1500, 6000, 24_000):
        visit(page, "sparql", query=query, timeout=timeout)
        if shown.count():
            break


def editor_text(page):
    wait_until_drawn(page)
    return page.locator(".editor").evaluate("node => node.env.editor.getValue()")


def upload(page, name, content):
    page.get_by_label("Files").set_input_files({"name": name, "mimeType": "text/plain", "buffer": content.encode()})
    page.get_by_role("button", name="Upload").click()


def confirm(page, action):
    page.get_by_role("dialog").get_by_role("button", name=action).click()


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return Path(download.value.path()).read_text()


def overlapping_names(drawing):
    """The pairs of texts in a drawing that lie over each other."""
    boxes = drawing.locator("text").evaluate_all(
        "all => all.map((it) => [it.firstChild.data, it.getBoundingClientRect()])"
    )
    assert len(boxes) > 1

    def depth(one, other, start, end):
        return min(one[end], other[end]) - max(one[start], other[start])

    return [
        (name, other_name)
        for (name, one), (other_name, other) in combinations(boxes, 2)
        if depth(one, other, "left", "right") > 1 and depth(one, other, "top", "bottom") > 1
    ]
