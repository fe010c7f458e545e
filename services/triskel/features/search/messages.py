"""The messages in which the router asks a shard for the hits of a search, and for the state of its text index."""

from dataclasses import dataclass

from triskel.cluster.rpc.messages import SnapshotRef
from triskel.core.rdf.ids import Ids
from triskel.features.search.scoring import Scores
from triskel.features.search.words import Words


@dataclass(frozen=True, slots=True)
class FindLiterals:
    """Asks for the hits of a search. The reply is `Literals` or, if there are more than `most`, an estimated count."""

    at: SnapshotRef
    words: Words
    most: int | None = None
    enough: int | None = None
    """For an anytime query: how many hits there is time to fetch from the indexes."""


@dataclass(frozen=True, slots=True)
class Literals:
    """The hits that are the object of some quad, each once."""

    ids: Ids
    scores: Scores
    quads: int
    share: float
    """The fraction of all hits that was fetched. It is less than 1 only if there were more than `enough`."""


@dataclass(frozen=True, slots=True)
class FindMentions:
    """Asks for the triples whose object is a hit. The reply is `Mentions`."""

    at: SnapshotRef
    words: Words
    language: str
    """If not empty, leave out the literals of other languages."""


@dataclass(frozen=True, slots=True)
class Mentions:
    """The triples of any graph whose object is a hit. A triple may be listed more than once."""

    subjects: Ids
    predicates: Ids
    objects: Ids
    scores: Scores


@dataclass(frozen=True, slots=True)
class CheckIndex:
    """Asks for a shard's `Backlog` once it has reached `version`. With `hurry`, it starts indexing at once."""

    version: int
    hurry: bool = False


@dataclass(frozen=True, slots=True)
class Backlog:
    """The indexing that a shard has yet to do, and the error that holds it up, if any."""

    segments: int
    """How many segments are yet to be indexed."""
    problem: str | None
