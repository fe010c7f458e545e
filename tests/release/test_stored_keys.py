"""The keys of stored JSON stay as `stored-keys.txt` has them, whatever the attributes behind them are called.

A reader takes a missing key for its default, so a renamed key would lose data without an error.
"""

from pathlib import Path

import orjson

from tests.stores import store
from triskel.cluster.datasets.definitions import Definition
from triskel.cluster.datasets.folders import DatasetFolders
from triskel.cluster.datasets.shared_log import entries
from triskel.cluster.log import jsonld_contexts, records
from triskel.cluster.membership.registry import Member
from triskel.core.datalog.contradictions import Contradiction
from triskel.core.storage.checked import map_checked
from triskel.features.entailment import contexts
from triskel.features.shacl import stored
from triskel.ranker.ranking import Ranking
from triskel.reasoner.progress import Progress, pack_contradictions
from triskel.router import prefixes
from triskel.router.tokens import Token


def keys_of_schema(path, schema, definitions):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for key, member in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from keys_of_schema(f"{path}.{key}", member, definitions)
    for inner in (*schema.get("anyOf", ()), *filter(None, [schema.get("items")])):
        yield from keys_of_schema(path, inner, definitions)


def keys_of_value(path, value):
    for item in value if isinstance(value, list) else ():
        yield from keys_of_value(path, item)
    for key, member in value.items() if isinstance(value, dict) else ():
        yield f"{path}.{key}"
        yield from keys_of_value(f"{path}.{key}", member)


def stored_keys(folder):
    schema = records.RECORDS.json_schema(mode="serialization")
    for kind, reference in schema["discriminator"]["mapping"].items():
        yield from keys_of_schema(f"record {kind}", {"$ref": reference}, schema["$defs"])
    schema = entries.ENTRIES.json_schema(mode="serialization")
    for kind, reference in schema["discriminator"]["mapping"].items():
        yield from keys_of_schema(f"datasets' entry {kind}", {"$ref": reference}, schema["$defs"])
    schema = Ranking.model_json_schema(mode="serialization")
    yield from keys_of_schema("metadata ranks", schema, schema["$defs"])

    with store(folder) as it:
        it.load(":a :b :c .")
        it.router.compact()
    DatasetFolders(folder).write(definition := Definition.new("sales", {}, it.router.settings))
    written = {
        "dataset.json": (folder / "datasets" / definition.id / "dataset.json").read_bytes(),
        "manifest": map_checked(folder / "shard-0" / "manifest").to_pybytes(),
        "redis member": orjson.dumps(Member("shard-0", "shard")),
        "metadata reasoning": Progress("store", "fingerprint", 1).pack(),
        "metadata contradictions": pack_contradictions([Contradiction("rule", [], [])]),
        "metadata jsonld-context": jsonld_contexts.pack("urn:context", b"{}"),
        "metadata shapes": stored.pack(b"", False, ()),
        "metadata prefix": prefixes.pack("urn:x:"),
        "metadata token": Token("00", {}, 0, None).pack(),
        "metadata context": contexts.pack([]),
    }
    for name, text in written.items():
        yield from keys_of_value(name, orjson.loads(text))


def test_the_stored_keys_are_those_that_are_pinned(tmp_path):
    pinned = Path(__file__).with_name("stored-keys.txt").read_text().splitlines()
    assert sorted(set(stored_keys(tmp_path))) == pinned
