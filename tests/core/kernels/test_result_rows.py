"""Writing rows as JSON, compiled and reference, against the writer for whole columns."""

import random

import orjson
import pytest

from tests.core.kernels.both import KINDS, kernel
from triskel.core.rdf.answers import Batch
from triskel.core.rdf.ids import as_texts
from triskel.core.rdf.writers import sparql_json

TERMS = [None, "<urn:é--x>", "_:b0", '""', r'"a\"--"', '"x"@en-gb', r'"\\"@de', '"1"^^<urn:a--b>', '"😀>"']


@pytest.mark.parametrize("seed", range(10))
def test_both_write_what_the_writer_for_columns_does(monkeypatch, seed):
    monkeypatch.setattr(sparql_json, "json_rows", lambda *_: None)
    chance = random.Random(seed)
    size, keys = chance.choice([1, 9, 70]), [b'"v%d":' % n for n in range(chance.randrange(1, 4))]
    columns = [as_texts(chance.choices(TERMS, k=size + 3)).slice(3) for _ in keys]
    reference, compiled = (kernel(it, "result_rows").json_rows(keys, columns, size) for it in KINDS)
    assert compiled == reference == bytes(sparql_json._rows(keys, Batch(size, columns)))
    assert len(orjson.loads(b"[" + compiled[1:] + b"]")) == size


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("term", ['"x"@ar--rtl', "<<( <urn:a> <urn:b> <urn:c> )>>"])
def test_both_leave_unusual_terms_to_the_caller(kind, term):
    assert kernel(kind, "result_rows").json_rows([b'"v":'], [as_texts(["<urn:a>", term])], 2) is None
