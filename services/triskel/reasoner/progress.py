"""The metadata entries that reasoning keeps in the catalog. They are a stored format, committed with the triples."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

import orjson
import xxhash

from triskel.cluster.log.records import Catalog
from triskel.cluster.log.tail import Position
from triskel.core.datalog.contradictions import Contradiction
from triskel.core.datalog.program import Rulebook
from triskel.core.datalog.rules import Rule
from triskel.core.datalog.user_rules import translate
from triskel.core.rdf.ids import Hasher
from triskel.errors import Damaged
from triskel.settings import Settings

PROGRESS_KEY = "reasoning"
CONTRADICTIONS_KEY = "contradictions"
RULE_KEY_PREFIX = "rule:"
"""Followed by the name under which the user put the rule."""

FORMAT = 1
_STORED_KEYS = {"fingerprint": "aim"}
"""The attributes of `Progress` that are stored under another key."""
_EDITION = 2
"""The edition of the built-in rules. Raising it has every store derive its triples anew."""


def pack_metadata(**content: Any) -> str:
    return orjson.dumps({"format": FORMAT, **content}).decode()


def unpack_metadata(entry: str) -> dict[str, Any]:
    content: dict[str, Any] = orjson.loads(entry)
    if (found := content.pop("format")) > FORMAT:
        raise Damaged(
            f"A metadata entry on reasoning has format {found}, from a later Triskel; this one reads {FORMAT}."
        )
    return content


@lru_cache(maxsize=1024)
def rules_in_entry(name: str, entry: str) -> tuple[Rule, ...]:
    return translate(name, unpack_metadata(entry)["query"])


def read_contradictions(catalog: Catalog) -> list[Contradiction]:
    entry = catalog.metadata.get(CONTRADICTIONS_KEY)
    return [Contradiction(**it) for it in unpack_metadata(entry)["found"]] if entry else []


def pack_contradictions(found: Sequence[Contradiction]) -> str | None:
    return pack_metadata(found=[asdict(it) for it in found]) if found else None


@dataclass(frozen=True, slots=True)
class RuleConfig:
    """The rules that should be in force: the built-in profile and the users' own."""

    profile: str
    datatype_axioms: bool
    rules: tuple[tuple[str, str], ...]
    """The name and the metadata entry of each user rule."""

    @classmethod
    def of(cls, settings: Settings, catalog: Catalog) -> RuleConfig:
        own = (
            (key[len(RULE_KEY_PREFIX) :], entry)
            for key, entry in catalog.metadata.items()
            if key.startswith(RULE_KEY_PREFIX)
        )
        return cls(settings.reasoning, settings.datatype_axioms, tuple(sorted(own)))

    @property
    def derives(self) -> bool:
        return self.profile != "none" or bool(self.rules)

    @property
    def fingerprint(self) -> str:
        return xxhash.xxh3_128_hexdigest(orjson.dumps([_EDITION, self.profile, self.datatype_axioms, self.rules]))

    def rulebook(self, hasher: Hasher, suspended: Collection[str] = ()) -> Rulebook:
        own = [rule for name, entry in self.rules if name not in suspended for rule in rules_in_entry(name, entry)]
        return Rulebook(self.profile, self.datatype_axioms, own, hasher)

    def is_met(self, position: Position, version: int) -> bool:
        """Whether the inferred triples are those of these rules, and reflect every write up to `version`."""
        progress = Progress.of(position.catalog)
        if progress is None or not self.derives:
            return progress is None and not self.derives
        written = version if position.asserted is None else min(version, position.asserted)
        return progress.fingerprint == self.fingerprint and progress.covered >= written


@dataclass(frozen=True, slots=True)
class Progress:
    """Records which rules and which version the inferred graph is the closure of."""

    store: str
    fingerprint: str
    """The fingerprint of the rules."""
    covered: int
    """The version whose closure it is."""
    links: int = 0
    """How many terms have a representative other than themselves."""
    linked: int = 0
    """The covered version at which the links last changed."""
    generalised: bool = False
    """Whether some triple may have a blank node as its predicate. Rules need those, and answers leave them out."""
    suspended: dict[str, str] = field(default_factory=dict)
    """The users' rules that this schema would let run for ever, and why."""
    job: dict[str, Any] = field(default_factory=dict)
    """Figures of the job that made it, for `/status`."""

    @staticmethod
    def of(catalog: Catalog) -> Progress | None:
        """Read the progress, or return None if nothing is derived.

        A backup brings the metadata entry of another store, but not its inferred triples.
        """
        entry = catalog.metadata.get(PROGRESS_KEY)
        progress = None if entry is None else _parse(entry)
        return progress if progress and progress.store == catalog.store else None

    def pack(self) -> str:
        return pack_metadata(**{_STORED_KEYS.get(name, name): value for name, value in asdict(self).items()})


@lru_cache(maxsize=8)
def _parse(entry: str) -> Progress:
    names = {key: name for name, key in _STORED_KEYS.items()}
    return Progress(**{names.get(key, key): value for key, value in unpack_metadata(entry).items()})
