"""Triskel, an open, distributed RDF store. The names in `__all__` are public, and every other module is internal."""

import gc
from importlib import import_module
from typing import TYPE_CHECKING

from triskel import errors

if TYPE_CHECKING:
    from triskel.client.client import Client
    from triskel.client.embedded import open
    from triskel.client.nodes import TripleTerm
    from triskel.client.rdflib_store import TriskelStore
    from triskel.client.replies import Loaded

__all__ = ["Client", "Loaded", "TripleTerm", "TriskelStore", "errors", "open"]

_MODULES = {
    "Client": "client",
    "Loaded": "replies",
    "TripleTerm": "nodes",
    "TriskelStore": "rdflib_store",
    "open": "embedded",
}


def __getattr__(name: str) -> object:
    """The client is imported on first use: the command and the services have no need of rdflib."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # The imports make many objects and no garbage, and the collector would take a quarter of their time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        found = globals()[name] = getattr(import_module(f"triskel.client.{_MODULES[name]}"), name)
    finally:
        if not gc.get_freeze_count():  # This moves them to the oldest generation without looking at each.
            gc.freeze()
            gc.unfreeze()
        if was_collecting:
            gc.enable()
    return found
