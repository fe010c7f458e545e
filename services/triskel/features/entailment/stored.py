"""Reads the `owl:sameAs` sets that the reasoner has stored, and caches them until the reasoner changes them."""

from functools import lru_cache

from triskel.cluster.store.view import View
from triskel.core.datalog.equality import SAME_AS, Equalities
from triskel.features.entailment.synonyms import NO_SYNONYMS, Synonyms
from triskel.reasoner.progress import Progress


def has_stored_synonyms(view: View) -> bool:
    progress = Progress.of(view.catalog)
    return progress is not None and progress.links > 0


def stored_synonyms(view: View) -> Synonyms:
    """Return the reasoner's synonym sets. If an anytime query could read only part of them, they are not cached."""
    progress = Progress.of(view.catalog)
    if progress is None or not progress.links:
        return NO_SYNONYMS
    view.reads.add_predicate(view.hasher.id(SAME_AS))
    kept, cuts = _cache_slot(progress.store, progress.linked), view.budget.cuts
    if kept:
        return kept[0]
    synonyms = Synonyms(Equalities.read(view, view.budget))
    if view.budget.cuts == cuts:
        kept[:] = [synonyms]
    return synonyms


@lru_cache(maxsize=2)
def _cache_slot(store: str, linked: int) -> list[Synonyms]:
    """Return the list that caches the sets as they were at version `linked`.

    Two are kept, since queries that began before a change still read the sets from before it.
    """
    return []
