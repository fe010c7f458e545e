"""What the router serves of the web interface, without a browser."""

import re
from pathlib import Path

import numpy as np
import orjson
import pytest
from pydantic import ValidationError

import triskel.features.ui
from tests.servers import serve
from triskel.errors import NotFound
from triskel.features.ui.files import installed
from triskel.features.ui.outlines import outlines
from triskel.features.ui.routes import content_policy
from triskel.settings import Settings

STATIC = Path(triskel.features.ui.__file__).with_name("static")


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store")) as server:
        yield server.http


def test_the_page_allows_nothing_inline_and_no_other_host(http):
    reply = http.get("/")
    assert reply.headers["content-type"] == "text/html; charset=utf-8"
    rules = [rule.split() for rule in reply.headers["content-security-policy"].split(";")]
    assert ["default-src", "'none'"] in rules
    assert {source for _, *sources in rules for source in sources} == {"'none'", "'self'", "data:"}


def test_a_file_is_sent_again_only_if_it_has_changed(http):
    reply = http.get("/ui/ace/ace.js")
    assert reply.headers["content-encoding"] == "gzip"
    known = {"if-none-match": reply.headers["etag"]}
    assert http.get("/ui/ace/ace.js", headers=known).status_code == 304
    assert http.get("/ui/app.js", headers=known).content == (STATIC / "app.js").read_bytes()


@pytest.mark.parametrize("name", ["%2e%2e/routes.py", "ace/%2e%2e/widget.js", "pages", "%00", f"{STATIC}/app.js"])
def test_only_the_listed_files_are_served(http, name):
    assert http.get(f"/ui/{name}").status_code == 404


def test_no_script_turns_text_into_markup():
    scripts = {path.name: path.read_text() for path in STATIC.rglob("*.js")}
    parsing = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|setHTML|srcdoc")
    assert "app.js" in scripts
    assert [name for name, text in scripts.items() if parsing.search(text)] == []


def test_the_host_of_the_tiles_is_allowed_for_images_alone():
    policy = content_policy("https://{s}.tiles.example:8443/{z}/{x}/{y}.png?key=1")
    assert policy == content_policy("").replace("data:", "data: https://*.tiles.example:8443")


@pytest.mark.parametrize("tiles", ["tiles.example/{z}", "https://a;script-src */{z}", "https://tiles.example/"])
def test_a_bad_tile_address_is_refused(tiles):
    with pytest.raises(ValidationError, match="map_tiles"):
        Settings(map_tiles=tiles)


@pytest.mark.slow
def test_the_outlines_enclose_the_land_of_the_earth():
    """By the shoelace formula on an equal-area projection. The land is 149 million km²."""
    area = 0.0
    for coast, *_ in orjson.loads(outlines())["land"]:
        latitudes, longitudes = np.radians(coast).T
        area += abs(np.trapezoid(np.sin(latitudes), longitudes)) * 6371**2
    assert area == pytest.approx(149e6, rel=0.02)


def test_the_borders_run_inland_and_not_along_coasts():
    points = np.concatenate(orjson.loads(outlines())["borders"])
    basel, sydney = (np.hypot(*(points - place).T).min() for place in ([47.56, 7.59], [-33.87, 151.21]))
    assert basel < 0.1
    assert sydney > 10


def test_a_missing_library_is_named():
    with pytest.raises(NotFound, match=r"leaflet\.js of the Python package no\.such"):
        installed("no.such", "leaflet.js")
