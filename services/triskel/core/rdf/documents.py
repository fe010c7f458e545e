"""Defines `Document`, the options for reading an RDF document, and `ReadReport`, the outcome of reading it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

_MOST_WARNINGS = 20
_MOST_PREFIXES = 1000


@dataclass(frozen=True, slots=True)
class Document:
    """What is known of a document before it is read, and the options for reading it."""

    name: str = "request body"
    """Used in messages, and as a hint at the format."""
    format: str | None = None
    """The format that the user named, such as `ttl`. It overrides detection."""
    media_type: str | None = None
    """A Content-Type header, with its parameters. It is only a hint at the format."""
    base: str | None = None
    graph: str | None = None
    """The IRI of the graph into which the document's default graph is loaded."""
    skip_invalid: bool = False
    encode_iris: bool = False
    """Whether an invalid IRI is percent-encoded, where that makes it valid."""
    base_is_server: bool = False
    """Whether `base` is only a fallback: the URL that the document was sent to."""
    contexts: tuple[tuple[str, str], ...] = ()
    """Copies of remote JSON-LD contexts: the URL and the text of each."""
    member_bases: dict[str, str] = field(default_factory=dict)
    """In an archive, the base of each file that has its own, by its path."""

    def with_base(self, base: str | None) -> "Document":
        """Returns a copy with this explicit base, or the document itself if `base` is None."""
        return self if base is None else replace(self, base=base, base_is_server=False)


@dataclass(slots=True)
class ReadReport:
    """The counts and warnings of a read, filled in as it proceeds."""

    quads: int = 0
    skipped: int = 0
    first_skipped: list[str] = field(default_factory=list)
    """The messages for the first few lines that were skipped."""
    warnings: list[str] = field(default_factory=list)
    """Messages for the user about what may not have been read as it was meant. Add to them with `warn`."""
    prefixes: dict[str, str] = field(default_factory=dict)
    """The namespace of each prefix that was declared. Add to them with `declare`."""

    def declare(self, prefixes: Mapping[str, str]) -> None:
        """Adds one file's prefixes. A name keeps the namespace that an earlier file gave it."""
        for name, namespace in prefixes.items():
            if len(self.prefixes) < _MOST_PREFIXES:
                self.prefixes.setdefault(name, namespace)

    def warn(self, sentence: str) -> None:
        """Adds a warning. Duplicates are dropped, and only the first few are kept."""
        if sentence in self.warnings or len(self.warnings) > _MOST_WARNINGS:
            return
        is_full = len(self.warnings) == _MOST_WARNINGS
        self.warnings.append("There are more warnings, which are not shown." if is_full else sentence)
