"""Chromium, driven by Playwright. Every page is watched for errors, and for requests to other hosts."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.coins import coins
from tests.conftest import missing

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
TIMEOUT_MS = 30_000


@pytest.fixture(scope="module")
def browser():
    """Not for the session: Playwright keeps an event loop running, which would break other tests' own."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or missing("chromium is not on PATH")
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def refusals():
    """For a test in which the store should refuse some request. Chromium logs each refusal as an error."""


@pytest.fixture
def open_page(browser, store, request):
    """Opens a page on the module's `store`, with any options of a browser context."""
    contexts, faults = [], []

    def watch_console(message):
        is_expected = "refusals" in request.fixturenames and message.text.startswith("Failed to load resource")
        if message.type == "error" and not is_expected:
            faults.append(f"{message.text} {message.location['url']}")

    def open_page(server=store, other_hosts=(), **options):
        def watch_request(request):
            if not request.url.startswith((f"{server.url}/", "blob:", "data:", *other_hosts)):
                faults.append(f"asked for {request.url}")

        contexts.append(browser.new_context(**{"base_url": server.url, "locale": "en-GB"} | options))
        page = contexts[-1].new_page()
        page.set_default_timeout(TIMEOUT_MS)
        page.on("console", watch_console)
        page.on("request", watch_request)
        page.on("pageerror", lambda error: faults.append(error.stack))
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def page(open_page):
    return open_page()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The store of `coins`, for the modules that have none of their own."""
    with coins(tmp_path_factory.mktemp("coins")) as server:
        yield server
