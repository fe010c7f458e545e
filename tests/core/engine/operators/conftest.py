import random

import pytest

from tests.core.engine.oracle import Pair, exchanging, shrink
from tests.stores import PREFIXES, store

PEOPLE = 300


def _people():
    chance, lines = random.Random(0), []
    for n in range(PEOPLE):
        facts = [f"a :{chance.choice(['Cook', 'Poet', 'Pilot'])}", f":age {chance.randrange(90)}"]
        facts += [f":name 'n{chance.randrange(200)} {n}'@{tag}" for tag in chance.sample(["de", "en", "fr"], n % 4)]
        facts += [f":knows :p{chance.randrange(PEOPLE)}" for _ in range(n % 3)]
        facts += [f":boss :p{n // 3}"] * bool(n) + [f":team :t{n % 7}"] * (n % 5 > 0)
        lines.append(f":p{n} {' ; '.join(facts)} .")
    for n in range(12):
        lines.append(f"GRAPH :g{n} {{ {' '.join(f':p{it} :next :p{it + 1 + n % 2} .' for it in range(n + 1))} }}")
    return PREFIXES + "\n".join(lines)


@pytest.fixture(scope="session", params=[1, 3], ids=["whole", "spread"])
def _loaded(request, tmp_path_factory):
    with store(tmp_path_factory.mktemp("people"), shards=request.param, text_index=False, auto_rank=False) as opened:
        pair = Pair(opened)
        pair.load(_people())
        pair.update("DELETE WHERE { :p5 ?p ?o } ; INSERT DATA { :new a :Poet ; :age 7 ; :knows :p1 . :p2 :knows :new }")
        yield pair


@pytest.fixture(params=["usual", "tiny"])
def people(request, _loaded, monkeypatch):
    """A few hundred people, with tombstones and a second layer, on one shard and on three."""
    if request.param == "tiny":
        shrink(monkeypatch, rows=37, held_bytes=6000)
        exchanging(monkeypatch, _loaded.store)
    return _loaded
