"""Geometry literals, and what GeoSPARQL computes from them, for whole arrays at a time.

This package may import `core.rdf` and `core.storage.ranges`. All but `units` need the libraries of the extra
`geo`, which are also slow to load. So code outside imports them only once a query uses geometry.
"""

from functools import cache
from importlib.util import find_spec

from triskel.errors import NotBuilt


@cache
def is_installed() -> bool:
    return find_spec("pyproj") is not None


def check_installed(user: str) -> None:
    """Raises if the geometry libraries are missing. `user` is what needs them."""
    if not is_installed():
        raise NotBuilt(f"{user} needs the geometry libraries. Install them with: pip install 'triskel[geo]'")
