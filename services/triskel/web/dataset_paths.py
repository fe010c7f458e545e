"""Finds the dataset that a request's path names, and maps Fuseki's endpoints to Triskel's."""

import re

from starlette.types import Scope

from triskel.errors import BadRequest, UnknownRoute

DEFAULT_DATASET = "default"
DATASET = "triskel.dataset"
"""The key of the scope that holds the dataset's name. It is absent for the routes at the root."""
ALIAS = "triskel.alias"
"""The key of the scope that says which of Fuseki's endpoints was asked for: query, update, data, or "" for all."""

_PREFIX = "/ds/"
_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,62}")
_NAMES = "A name has up to 63 lower-case letters, digits, - and _, and starts with a letter or a digit."
_ALIASES = {"/query": "query", "/update": "update", "/data": "data", "": "", "/": ""}


def check_dataset_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise BadRequest(f"{name[:80]!r} is not the name of a dataset. {_NAMES}")


def enter_dataset(scope: Scope, headers: dict[bytes, bytes]) -> None:
    """Move a leading /ds/NAME from the scope's path to its `root_path`, and note the name."""
    if not scope["path"].startswith(_PREFIX):
        return
    name, slash, rest = scope["path"].removeprefix(_PREFIX).partition("/")
    if not _NAME.fullmatch(name):
        raise UnknownRoute(f"{name[:80]!r} is not the name of a dataset. {_NAMES}")
    path = slash + rest
    # Starlette would strip the prefix a second time, and reach a route other than the one whose access was checked.
    if path.startswith(_PREFIX):
        raise UnknownRoute(f"There is nothing at {scope['path']}.")
    if path in _ALIASES and not _is_for_the_page(path, scope, headers):
        scope[ALIAS], path = _ALIASES[path], "/sparql"
    scope[DATASET], scope["root_path"], scope["path"] = name, _PREFIX + name, path


def _is_for_the_page(path: str, scope: Scope, headers: dict[bytes, bytes]) -> bool:
    """Whether a request is for the web UI. Without the last slash, only a browser's is, and it is redirected."""
    if path != "/" and (path or b"text/html" not in headers.get(b"accept", b"")):
        return False
    names = {pair.partition(b"=")[0] for pair in scope["query_string"].split(b"&")}
    return scope["method"] in ("GET", "HEAD") and names.isdisjoint((b"query", b"update", b"graph", b"default", b"all"))
