import numpy as np

from triskel.core.engine.local_ids import LocalIds
from triskel.core.rdf.ids import Hasher
from triskel.core.rdf.quads import Quads
from triskel.core.storage.building import build_segments
from triskel.core.storage.rows import Rows


def test_ids_stay_apart_and_come_back_even_where_one_looks_like_a_number():
    rows = Rows.from_quads(Quads.from_tuples([(f"<n:{n}>", "<p:p>", f'"{n}"', "default") for n in range(9)]), Hasher(1))
    local_ids = LocalIds(build_segments(rows)[0].dictionary)
    ids = np.concatenate([rows.ids, np.arange(-3, 30), [2**62]])
    local = local_ids.local(ids)
    assert sorted(local[: len(rows.ids)]) == list(range(1, len(rows.ids) + 1))
    assert len(set(local.tolist())) == len(ids)
    assert local_ids.stored(local).tolist() == ids.tolist()
    assert list(map(local_ids.local_one, ids.tolist())) == local.tolist()
