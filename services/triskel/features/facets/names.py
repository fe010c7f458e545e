"""Presents terms to a reader: each as JSON, with its label and a short name for when it has none."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from triskel.cluster.store.view import View
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import Ids, are_iris
from triskel.core.rdf.prefixes import PREFIXES
from triskel.core.rdf.terms import (
    RDF_TYPE,
    TRIPLE_PARTS,
    XSD_STRING,
    Term,
    atoms_of,
    is_blank,
    is_literal,
    is_triple,
    split_literal,
    split_triple,
)
from triskel.features.search.labels import ENTITY, PROPERTY, VALUE, labels_of, read_facts

Shown: TypeAlias = dict[str, Any]
"""A term as in SPARQL's JSON results, with `label` and `short` where they apply."""

_BY_NAMESPACE = {namespace: prefix for prefix, namespace in PREFIXES.items()}
_EMPTY_FRAGMENTS = ("this", "it", "id", "me", "i")
_SERIAL_NUMBER = re.compile(r"[_-][0-9a-f-]{16,}$")
_MOST_CACHED = 20_000
_LONGEST_CACHED = 400


@dataclass(slots=True)
class Names:
    """What some terms are called."""

    labels: dict[Term, str] = field(default_factory=dict)
    stand_ins: dict[Term, str] = field(default_factory=dict)
    """Names that are made from the data around a term with no label."""

    def look_up(self, view: View, terms: Iterable[Term], languages: Sequence[str]) -> None:
        entities = _entities_in(terms)
        self.labels |= _labels(view, entities, languages)
        nameless = [term for term in entities if term not in self.labels]
        self.stand_ins |= _named_by_type(view, [term for term in nameless if is_blank(term)], languages)
        self.stand_ins |= _named_by_owner(view, [term for term in nameless if "#" in term[:-2]], languages)

    def short(self, term: Term) -> str:
        return self.stand_ins.get(term) or shortened(term[1:-1])

    def show(self, term: Term) -> Shown:
        if is_triple(term):
            return {"type": "triple", "value": dict(zip(TRIPLE_PARTS, map(self.show, split_triple(term)), strict=True))}
        if is_blank(term):
            short = {"short": self.stand_ins[term]} if term in self.stand_ins else {}
            return {"type": "bnode", "value": term[2:], "label": self.labels.get(term), **short}
        if not is_literal(term):
            return {"type": "uri", "value": term[1:-1], "label": self.labels.get(term), "short": self.short(term)}
        lexical, datatype, language = split_literal(term)
        if language:
            language, _, direction = language.partition("--")
            return {"type": "literal", "value": lexical, "xml:lang": language} | (
                {"its:dir": direction} if direction else {}
            )
        return {"type": "literal", "value": lexical} | ({} if datatype == XSD_STRING else {"datatype": datatype})


class NameCache:
    """Remembers names until the next write. The views of one page, and of the next, name much the same terms."""

    def __init__(self) -> None:
        self._known: tuple[int, dict[tuple[Term, tuple[str, ...]], tuple[str | None, str | None]]] = (-1, {})
        """A version, and the label and the stand-in that each term has at it, for a reader's languages."""

    def look_up(self, names: Names, view: View, terms: Iterable[Term], languages: tuple[str, ...]) -> None:
        """Do what `names.look_up` does, but ask the shards only for the terms that are new here."""
        version, known = self._known
        if version != view.version or len(known) > _MOST_CACHED:
            _, known = self._known = view.version, {}
        new = []
        for term in _entities_in(terms):
            if (term, languages) not in known:
                new.append(term)
                continue
            for found, name in zip((names.labels, names.stand_ins), known[term, languages], strict=True):
                if name is not None:
                    found[term] = name
        if new:
            names.look_up(view, new, languages)
        for term in () if view.budget.cuts else new:
            label, stand_in = names.labels.get(term), names.stand_ins.get(term)
            if len(term) + len(label or stand_in or "") <= _LONGEST_CACHED:
                known[term, languages] = label, stand_in


def _entities_in(terms: Iterable[Term]) -> list[Term]:
    return [atom for atom in dict.fromkeys(atom for term in terms for atom in atoms_of(term)) if not is_literal(atom)]


def shortened(address: str) -> str:
    """Abbreviate an IRI with a well-known prefix or, failing that, to its last part that says anything."""
    trimmed = address.rstrip("/#")
    document, _, fragment = trimmed.rpartition("#")
    cut = document if document and fragment in _EMPTY_FRAGMENTS else trimmed
    start = (max(cut.rfind("/"), cut.rfind("#")) + 1) or (cut.rfind(":") + 1)
    prefix = _BY_NAMESPACE.get(address[:start])
    return f"{prefix}:{address[start:]}" if prefix else trimmed[start:] or address


def _ids(view: View, terms: Iterable[Term]) -> Ids:
    return np.array([view.hasher.id(term) for term in terms], np.int64)


def _labels(view: View, terms: Sequence[Term], languages: Sequence[str]) -> dict[Term, str]:
    labels = labels_of(view, _ids(view, terms), languages) if terms else []
    return {term: label for term, label in zip(terms, labels, strict=True) if label is not None}


def _named_by_type(view: View, blanks: Sequence[Term], languages: Sequence[str]) -> dict[Term, str]:
    """Name a blank node after a class that it has, as in "unnamed Address"."""
    ids = _ids(view, blanks)
    found = read_facts(view, (ENTITY, view.hasher.id(RDF_TYPE), VALUE), Table({ENTITY: ids}, len(ids)))
    if not (found.size and (found := found.where(are_iris(found[VALUE]))).size):
        return {}
    classes = _plainest(found[ENTITY], view.texts(found[VALUE]).to_pylist())
    labels = _labels(view, list(set(classes.values())), languages)
    return {
        blank: f"unnamed {labels.get(class_) or _last_part(class_)}"
        for blank, id_ in zip(blanks, ids.tolist(), strict=True)
        if (class_ := classes.get(id_))
    }


def _named_by_owner(view: View, parts: Sequence[Term], languages: Sequence[str]) -> dict[Term, str]:
    """Name `<athens#this>` after `<athens>` if that links to it, as in "Athens (location)"."""
    owners = {part: part.partition("#")[0] + ">" for part in parts}
    ids = _ids(view, parts)
    seed = Table({ENTITY: _ids(view, owners.values()), VALUE: ids}, len(ids))
    if not (found := read_facts(view, (ENTITY, PROPERTY, VALUE), seed)).size:
        return {}
    links = _plainest(found[VALUE], view.texts(found[PROPERTY]).to_pylist())
    linked = {part: links[id_] for part, id_ in zip(parts, ids.tolist(), strict=True) if id_ in links}
    labels = _labels(view, list({owners[part] for part in linked}), languages)
    names = {}
    for part, link in linked.items():
        fragment = _SERIAL_NUMBER.sub("", part[:-1].partition("#")[2])
        role = _last_part(link) if fragment in _EMPTY_FRAGMENTS else fragment
        names[part] = f"{labels.get(owners[part]) or _last_part(owners[part])} ({role})"
    return names


def _plainest(owners: Ids, iris: Sequence[Term]) -> dict[int, Term]:
    """Choose one IRI for each owner: the one with the shortest name, but not one of RDF or OWL if there is another."""

    def obscurity(pair: tuple[int, Term]) -> tuple[bool, int, Term]:
        return shortened(pair[1][1:-1]).startswith(("rdf:", "rdfs:", "owl:")), len(_last_part(pair[1])), pair[1]

    return dict(sorted(zip(owners.tolist(), iris, strict=True), key=obscurity, reverse=True))


def _last_part(iri: Term) -> str:
    return shortened(iri[1:-1]).rpartition(":")[2]
