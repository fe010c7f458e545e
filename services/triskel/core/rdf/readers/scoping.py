"""Prepares a document's quads for the store, with fresh blank node labels and the target graph."""

import secrets
import string
from itertools import repeat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xxhash import xxh3_128_digest

from triskel.core.rdf.ids import Texts, as_texts, first_bytes
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.terms import DEFAULT_GRAPH, atoms_of, iri, is_blank, triple_term

_ALPHABET = np.resize(np.frombuffer((string.ascii_letters + string.digits).encode(), np.uint8), 256)
_SCOPE_LETTERS = 12
_PLAIN_LABEL = "^_:[A-Za-z0-9]{1,20}$"


class Scope:
    """Relabels one document's blank nodes, and moves its default graph to `graph` if that is given."""

    def __init__(self, graph: str | None) -> None:
        self._graph = None if graph is None else iri(graph)
        self._seed = secrets.randbits(64)
        self._scope = _ALPHABET[list(secrets.token_bytes(_SCOPE_LETTERS))].tobytes().decode()

    def place(self, quads: Quads) -> Quads:
        terms, codes, first = quads.terms, quads.codes, first_bytes(quads.terms)
        if (blank := first == ord("_")).any():
            terms = pc.replace_with_mask(terms, blank, self._relabelled(terms.filter(blank)))
        if (triples := (first == ord("<")) & (first_bytes(terms, 1) == ord("<"))).any():
            inside = pc.and_(triples, pc.match_substring(terms, " _:"))
            if inside.true_count:
                terms = pc.replace_with_mask(terms, inside, self._relabelled_inside(terms.filter(inside)))
        if self._graph and (default := first == ord(DEFAULT_GRAPH[0])).any():
            terms = pc.replace_with_mask(terms, default, as_texts([self._graph]))
            # The document may name that graph itself.
            encoded = terms.dictionary_encode()
            if len(encoded.dictionary) < len(terms):
                terms, codes = encoded.dictionary, encoded.indices.to_numpy()[codes]
        return Quads(terms, codes)

    def _relabelled_inside(self, triples: Texts) -> Texts:
        each = list(map(atoms_of, triples.to_pylist()))
        blanks = list({atom for atoms in each for atom in atoms if is_blank(atom)})
        labels = dict(zip(blanks, self._relabelled(as_texts(blanks)).to_pylist(), strict=True))
        return as_texts([triple_term(*(labels.get(atom, atom) for atom in atoms)) for atoms in each])

    def _relabelled(self, blanks: Texts) -> Texts:
        """Puts 71 random bits in front of each label, so that a document's nodes sort together and compress well."""
        scoped = pc.utf8_replace_slice(blanks, 0, len("_:"), f"_:b{self._scope}")
        odd = pc.invert(pc.match_substring_regex(blanks, _PLAIN_LABEL))
        return pc.replace_with_mask(scoped, odd, self._hashed(blanks.filter(odd))) if odd.true_count else scoped

    def _hashed(self, blanks: Texts) -> Texts:
        """Replaces labels that are long, or that some syntax cannot write, by 95 bits of their hash."""
        labels = blanks.view(pa.large_binary()).to_numpy(zero_copy_only=False)
        digests = np.frombuffer(b"".join(map(xxh3_128_digest, labels, repeat(self._seed))), np.uint8).reshape(-1, 16)
        start = np.frombuffer(f"_:h{self._scope}".encode(), np.uint8)
        new_labels = np.hstack([np.broadcast_to(start, (len(blanks), len(start))), _ALPHABET[digests]])
        offsets = np.arange(len(blanks) + 1, dtype=np.int64) * new_labels.shape[1]
        return pa.Array.from_buffers(pa.large_string(), len(blanks), [None, *map(pa.py_buffer, (offsets, new_labels))])
