"""Translates between term ids and text for one query."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from triskel.core.engine.budget import Budget
from triskel.core.engine.computed_terms import ComputedTerms
from triskel.core.engine.local_ids import STORED_IDS, LocalIds
from triskel.core.engine.table import Table, is_count
from triskel.core.lazy import lazy
from triskel.core.rdf.ids import NO_IDS, UNBOUND, Hasher, Ids, Texts, as_texts, take_texts
from triskel.core.rdf.terms import Term
from triskel.core.sparql.parameters import id_in_plans
from triskel.core.storage.dictionary import as_strings
from triskel.core.storage.ranges import unique

NO_PARAMETERS: Mapping[Term, Term] = {}
_FEW = 200


class TermDictionary:
    """Encodes and decodes terms. It keeps those that the query computes, and looks up the others in the store.

    On a shard its ids are local ones. Only `learn`, `made` and `made_in` deal in stored ids everywhere.
    """

    def __init__(
        self,
        hasher: Hasher,
        stored: Callable[..., Texts],
        budget: Budget | None = None,
        local_ids: LocalIds = STORED_IDS,
        parameters: Mapping[Term, Term] = NO_PARAMETERS,
    ) -> None:
        """`stored` is like `Source.texts`. Given a parameter, `id` and `intern_one` act on its value."""
        self.parameters = parameters
        self.local_ids = local_ids
        self.dense = local_ids.dense
        self._hasher = hasher
        self._stored = stored
        self._budget = budget or Budget()
        self._named: dict[int, Term] = {}
        """The first few short terms that were interned one at a time, by their local ids."""

    @lazy
    def _computed(self) -> ComputedTerms:
        return ComputedTerms(self._budget)

    def id(self, term: Term) -> int:
        """Returns a term's id without keeping the term, so this id may not be decodable later."""
        return self.local_ids.local_one(self._hasher.id(self.parameters.get(term, term)))

    @lazy
    def given(self) -> dict[int, int]:
        """The stored id of each parameter's value, by the id that the parameter itself has in a plan."""
        return {id_in_plans(name): self._hasher.id(value) for name, value in self.parameters.items()}

    def stored_ids(self, ids: Ids) -> Ids:
        """Returns the ids that all shards agree on. Only those tell a term's kind, and may break ties."""
        return self.local_ids.stored(ids)

    def intern_one(self, term: Term) -> int:
        term = self.parameters.get(term, term)
        self._computed.add_one(term_id := self._hasher.id(term), term)
        local_id = self.local_ids.local_one(term_id)
        if len(self._named) < _FEW and len(term) < _FEW:
            self._named[local_id] = term
        return local_id

    def intern(self, texts: Texts) -> Ids:
        """Keeps the terms, and returns the id of each, with `UNBOUND` for a null."""
        encoded = texts.dictionary_encode()
        ids = self._hasher.ids(encoded.dictionary)
        self.learn(ids, encoded.dictionary)
        codes = encoded.indices.fill_null(len(ids)) if texts.null_count else encoded.indices
        return np.append(self.local_ids.local(ids), UNBOUND)[codes.to_numpy()]  # type: ignore[no-any-return]

    def learn(self, ids: Ids, texts: Texts) -> None:
        self._computed.add(ids, texts)

    def made(self) -> tuple[Ids, Texts]:
        """Returns the ids and texts of the terms that are kept here, sorted by id."""
        return self._computed.all()

    @property
    def has_made(self) -> bool:
        return bool(self._computed)

    def made_in(self, table: Table) -> tuple[Ids, Texts] | None:
        """Returns those of a table's terms that are kept here, if there are any."""
        if not self._computed:
            return None
        ids = unique(np.concatenate([NO_IDS, *(it for name, it in table.columns.items() if not is_count(name))]))
        if not (pieces := self._computed.find(ids, self._budget.memory)):
            return None
        return ids[np.concatenate([rows for rows, _ in pieces])], pa.concat_arrays([texts for _, texts in pieces])

    def texts(self, ids: Ids, most: int | None = None) -> Texts:
        """Decodes ids, with null for `UNBOUND`. In a cluster a call is a round trip, so decode many at once.

        Raises `OutOfMemory` if the text has over `most` bytes, or over the query's limit.
        """
        limit, segment = most or self._budget.memory, self.local_ids.dictionary
        if segment is not None and self.local_ids.are_numbers(ids):
            offsets, data = segment.reader.read(ids, True, limit)
            self._budget.limit_text(int(offsets[-1]), limit)
            return as_strings(offsets, data, None if np.count_nonzero(ids) == len(ids) else ids != UNBOUND)
        if len(ids) <= _FEW and (named := self._named) and None not in (terms := list(map(named.get, ids.tolist()))):
            return as_texts(terms)
        ids, computed = self.local_ids.stored(ids), self._computed
        if not computed:
            return self._fetch(ids, most)
        if len(ids) <= _FEW and (single := computed.single) and computed.are_all_single:
            return self._few_texts(ids, single, most)
        pieces, missing = computed.find(ids, limit), np.ones(len(ids), np.bool_)
        for rows, _ in pieces:
            missing[rows] = False
        if len(rows := missing.nonzero()[0]) or not pieces:
            pieces.append((rows, self._fetch(ids[rows], most)))
        if len(pieces) == 1:
            return pieces[0][1]
        places = np.empty(len(ids), np.int64)
        places[np.concatenate([rows for rows, _ in pieces])] = np.arange(len(ids))
        return take_texts(pa.concat_arrays([texts for _, texts in pieces]), places)

    def _fetch(self, ids: Ids, most: int | None) -> Texts:
        return self._stored(ids) if most is None else self._stored(ids, most)

    def _few_texts(self, ids: Ids, single: dict[int, Term], most: int | None) -> Texts:
        """Decodes a few ids in a Python loop, which costs less than calling Arrow."""
        terms = list(map(single.get, ids.tolist()))
        if not (rows := [row for row, term in enumerate(terms) if term is None]):
            return as_texts(terms)
        stored = self._fetch(ids[rows], most)
        if len(rows) == len(terms):
            return stored
        rest = iter(stored.to_pylist())
        return as_texts([term or next(rest) for term in terms])


@dataclass(frozen=True, slots=True)
class Scope:
    """The per-query state that expressions need besides their solutions."""

    dictionary: TermDictionary
    budget: Budget
    now: float
    """When the query began, in seconds since 1970."""
