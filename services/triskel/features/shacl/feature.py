"""SHACL adds `/validate` and `/shapes` to the router, and checks each write against the enforced shapes."""

from triskel.features.feature import Feature
from triskel.features.shacl.router import ShaclPlugin

FEATURE = Feature(on_router=ShaclPlugin)
