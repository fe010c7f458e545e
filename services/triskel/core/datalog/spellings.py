"""Groups the literals that have one value, such as `1`, `01` and `1.0`, so that keys can be compared by value."""

import numpy as np
import pyarrow.compute as pc

from triskel.core.datalog import datatypes
from triskel.core.datalog.equality import Equalities
from triskel.core.engine.term_dictionary import TermDictionary
from triskel.core.rdf.ids import Hasher, Ids, are_literals, as_texts
from triskel.core.rdf.terms import XSD
from triskel.core.storage.ranges import spans, unique

_CANONICAL = rf'"(@[a-z0-9-]+)?$|^"(0|-?[1-9][0-9]*)"\^\^<{XSD}integer>$'
"""Most keys match this, and need not be parsed one by one."""


def with_spellings(known: Equalities, terms: Ids, dictionary: TermDictionary, hasher: Hasher) -> Equalities:
    """Adds each literal among `terms` to the set of its value, whose representative is the canonical literal.

    A canonical literal needs no set until another spelling of it appears, so most stores have none.
    """
    literals = unique(terms[are_literals(terms)])
    literals = literals[~known.include(literals)]
    members, values = [known.members], [known.representatives]
    for start, stop in spans(len(literals)):
        texts = dictionary.texts(ids := literals[start:stop])
        doubtful = pc.invert(pc.match_substring_regex(texts, _CANONICAL))
        if len(ids := ids[doubtful.to_numpy(zero_copy_only=False)]):
            named = hasher.ids(as_texts([datatypes.value_name(it) for it in texts.filter(doubtful).to_pylist()]))
            members += [ids[ids != named], named[ids != named]]
            values += [named[ids != named]] * 2
    if not any(map(len, members[1:])):
        return known
    ordered, first = np.unique(np.concatenate(members), return_index=True)
    return Equalities(ordered, np.concatenate(values)[first])
