"""Stores a dataset's prefixes as metadata entries in the catalog, one for each name."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import orjson

from triskel.core.rdf.answers import Answer, Statements
from triskel.core.rdf.prefixes import is_prefix_name
from triskel.core.rdf.readers import check_iri
from triskel.errors import BadRequest, LaterFormat, TooLarge

MOST_BYTES_IN_ALL = 64 << 10
"""A checkpoint holds every metadata entry and has to fit in one record, or the log could not be trimmed."""
LONGEST_NAMESPACE = 1000

AnyAnswer = TypeVar("AnyAnswer", bound=Answer)

_ENTRY_PREFIX = "prefix:"
_ROOM_FOR_FILES = MOST_BYTES_IN_ALL * 3 // 4
"""Loaded files leave the rest of the room to the prefixes that users set."""
_FORMAT = 1


def metadata_key(name: str) -> str:
    return _ENTRY_PREFIX + name


def pack(namespace: str) -> str:
    return orjson.dumps({"format": _FORMAT, "namespace": namespace}).decode()


def prefixes_in(metadata: Mapping[str, str]) -> dict[str, str]:
    """Return each prefix's namespace, in the order of the names."""
    keys = sorted(key for key in metadata if key.startswith(_ENTRY_PREFIX))
    return {key.removeprefix(_ENTRY_PREFIX): _unpack(metadata[key]) for key in keys}


def with_prefixes(answer: AnyAnswer, metadata: Mapping[str, str]) -> AnyAnswer:
    """Add the dataset's prefixes to an answer of RDF, after the query's own, which the writers prefer."""
    if not isinstance(answer, Statements):
        return answer
    return replace(answer, prefixes={**answer.prefixes, **prefixes_in(metadata), **answer.prefixes})


def entry_for(metadata: Mapping[str, str], name: str, namespace: str) -> str:
    """Return the entry for a prefix that a user sets, or raise if it is invalid or there is no room."""
    _check(name, namespace)
    entry = pack(namespace)
    if _size({**metadata, metadata_key(name): entry}) > MOST_BYTES_IN_ALL:
        raise TooLarge(f"The prefixes of a dataset may take {MOST_BYTES_IN_ALL >> 10} KiB in all. Remove some.")
    return entry


def new_entries(metadata: Mapping[str, str], declared: Mapping[str, str]) -> dict[str, str | None]:
    """Return the entries for a loaded file's prefixes. A name in use keeps its meaning, since queries rely on it."""
    entries: dict[str, str | None] = {}
    new = {name: namespace for name, namespace in declared.items() if metadata_key(name) not in metadata}
    room = _ROOM_FOR_FILES - _size(metadata) if new else 0
    for name, namespace in new.items():
        try:
            _check(name, namespace)
        except BadRequest:
            continue
        entry = {metadata_key(name): pack(namespace)}
        if (room := room - _size(entry)) < 0:
            break
        entries |= entry
    return entries


def _check(name: str, namespace: str) -> None:
    if not is_prefix_name(name):
        raise BadRequest(
            f"{name[:80]!r} is not the name of a prefix. A name has up to 64 ASCII letters, digits, _, - and dots, "
            "starts with a letter, and does not end in a dot."
        )
    if len(namespace) > LONGEST_NAMESPACE:
        raise BadRequest(f"A namespace may have {LONGEST_NAMESPACE:,} characters.")
    try:
        check_iri(namespace)
    except BadRequest as error:
        raise BadRequest(f"The namespace of {name}: should be an absolute IRI. {error}") from None


def _size(metadata: Mapping[str, str]) -> int:
    return sum(len((key + entry).encode()) for key, entry in metadata.items() if key.startswith(_ENTRY_PREFIX))


@lru_cache(4096)
def _unpack(entry: str) -> str:
    content = orjson.loads(entry)
    if content["format"] > _FORMAT:
        raise LaterFormat.of("A stored prefix", content["format"], _FORMAT)
    return str(content["namespace"])
