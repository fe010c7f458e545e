"""Enforcement in one process: what counts as added, races at the commit, and how much a check reads."""

import io

import pytest

from tests.features.shacl.generator import PREFIXES
from tests.stores import store as whole_store
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.rdf.documents import Document
from triskel.errors import BadRequest, NotBuilt, ShapeViolation, TooLarge
from triskel.features.shacl import changes, stored
from triskel.features.shacl.router import ShaclPlugin
from triskel.features.shacl.shapes_graph import ShapesDocument
from triskel.features.shacl.validation import validate
from triskel.router.api import Options

STAFF = """
:Person sh:targetClass :Person ; sh:property [ sh:path :name ; sh:minCount 1 ; sh:maxCount 1 ; sh:datatype xsd:string ],
    [ sh:path :worksFor ; sh:node :Company ], [ sh:path :age ; sh:maxInclusive 120 ; sh:severity sh:Warning ] .
:Company sh:class :Company ; sh:property [ sh:path :name ; sh:minCount 1 ] .
:Unique sh:targetSubjectsOf :email ; sh:sparql [ sh:message "The address is taken." ; sh:select
    "SELECT $this ?value { $this <urn:x:email> ?value . ?other <urn:x:email> ?value FILTER (?other != $this) }" ] .
"""
ACME = ':acme a :Company ; :name "Acme" . '


def document(text):
    return (PREFIXES + text).encode()


def refused(store, update):
    with pytest.raises(ShapeViolation) as refusal:
        store.update(PREFIXES + update)
    return sorted(it["focusNode"][7:-1] for it in refusal.value.report["results"])


@pytest.fixture(params=["incremental", "whole"])
def staff(request, store, monkeypatch):
    if request.param == "whole":
        monkeypatch.setattr(changes, "MOST_QUADS", 0)
    store.load(document(ACME + ':ada a :Person ; :name "Ada" ; :worksFor :acme . :old a :Person ; :name 1, 2 .'))
    store.put_shapes("staff", document(STAFF), enforce=True)
    return store


def test_old_violations_block_nothing_but_new_ones_on_the_same_node_do(staff):
    assert staff.update(PREFIXES + 'INSERT DATA { :old :worksFor :acme ; :name "third" }').inserted == 2
    assert refused(staff, "INSERT DATA { :old :name 3 }") == ["old"]
    staff.update(PREFIXES + "DELETE DATA { :old :name 1, 2 }")
    assert refused(staff, "INSERT DATA { :old :name 1 }") == ["old", "old"]


def test_a_write_is_followed_through_paths_and_classes(staff):
    assert refused(staff, 'DELETE DATA { :acme :name "Acme" }') == ["ada"]
    assert refused(staff, "DELETE WHERE { :acme ?p ?o }") == ["ada"]
    staff.update(PREFIXES + "INSERT DATA { :rex a :Intern . :Firm rdfs:subClassOf :Company . :acme a :Firm }")
    assert refused(staff, "INSERT DATA { :Intern rdfs:subClassOf :Person }") == ["rex"]
    staff.update(PREFIXES + "DELETE DATA { :acme a :Company }")
    assert refused(staff, "DELETE DATA { :Firm rdfs:subClassOf :Company }") == ["ada"]


def test_only_the_end_of_a_request_and_the_merge_of_the_graphs_count(staff):
    staff.update(PREFIXES + 'DELETE WHERE { :ada :name ?n } ; INSERT DATA { GRAPH :g { :ada :name "A" } }')
    staff.update(PREFIXES + "ADD :g TO :h ; DROP GRAPH :g ; DELETE DATA { :never a :Person ; :name :nor }")
    assert refused(staff, "DROP GRAPH :h") == ["ada"]
    assert staff.update("CLEAR ALL").deleted


def test_an_insert_that_the_request_clears_again_does_not_count(staff):
    staff.update(PREFIXES + "INSERT DATA { GRAPH :g { :bob a :Person } } ; CLEAR SILENT GRAPH :g")
    update = 'INSERT DATA { :bob a :Person . GRAPH :g { :bob :name "Bob" } } ; CLEAR SILENT GRAPH :g'
    assert refused(staff, update) == ["bob"]


def test_a_triple_that_is_inserted_again_counts_once(staff):
    assert staff.update(PREFIXES + 'INSERT DATA { GRAPH :g { :ada :name "Ada" } GRAPH :h { :ada :name "Ada" } }')


def test_a_node_with_many_triples_is_checked_as_any_other(staff):
    staff.load(document(f":acme :sells {', '.join(map(str, range(600)))} ."))
    staff.update(PREFIXES + 'INSERT DATA { :bob a :Person ; :name "Bob" ; :worksFor :acme }')
    assert refused(staff, 'INSERT DATA { :bob :name "Rob" ; :worksFor :acme }') == ["bob"]
    assert refused(staff, 'DELETE DATA { :acme :name "Acme" }') == ["ada", "bob"]


def test_a_milder_result_is_a_warning_of_the_write(staff):
    (warning,) = staff.update(PREFIXES + "INSERT DATA { :ada :age 200 }").warnings
    assert "1 warning of the shapes 'staff'" in warning and "at most 120" in warning


def test_shapes_that_are_dropped_or_only_stored_refuse_nothing(staff):
    staff.put_shapes("staff", document(STAFF))
    staff.update(PREFIXES + "INSERT DATA { :bob a :Person }")
    staff.put_shapes("other", document(STAFF), enforce=True, graph="urn:x:g")
    staff.update(PREFIXES + "INSERT DATA { :eve a :Person }")
    assert refused(staff, "INSERT DATA { GRAPH :g { :ada a :Person } }") == ["ada"]
    staff.drop_shapes("other")
    staff.update(PREFIXES + "INSERT DATA { GRAPH :g { :ada a :Person } }")


def test_shapes_that_could_not_be_kept_to_are_not_enforced(store, monkeypatch):
    def put(constraint):
        store.put_shapes("odd", document(f":S sh:targetClass :C ; {constraint} ."), enforce=True)

    with pytest.raises(BadRequest, match="list#member> is computed"):
        put("sh:path <http://jena.apache.org/ARQ/list#member> ; sh:minCount 1")
    with pytest.raises(NotBuilt, match="<urn:x:f>"):
        put('sh:sparql [ sh:select "SELECT $this { FILTER (<urn:x:f>($this)) }" ]')
    monkeypatch.setattr(stored, "MOST_BYTES_IN_ALL", 100)
    with pytest.raises(TooLarge, match="in all"):
        put("sh:class :D")
    assert store.shapes() == []


@pytest.fixture
def inside(tmp_path):
    with whole_store(tmp_path, text_index=False, auto_rank=False) as it:
        it.shapes = it.router.plugin(ShaclPlugin).catalog
        it.enforce = lambda: it.shapes.put("staff", ShapesDocument(document(STAFF), Document()), True, (), Budget())
        yield it


def just_before_the_next_commit(router, monkeypatch, action):
    def write(*arguments, **options):
        monkeypatch.undo()
        action()
        return router.writer.write(*arguments, **options)

    monkeypatch.setattr(router.writer, "write", write)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (':ada :email "a@b"', 'INSERT DATA { :bob :email "a@b" }'),
        (":ada :worksFor :acme", "DELETE DATA { :acme a :Company }"),
        (":ada :worksFor :sub", "DELETE DATA { :Firm <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Company }"),
        (":bob a :Person", 'DELETE DATA { :bob :name "Bob" }'),
    ],
)
@pytest.mark.parametrize("by_load", [False, True])
def test_two_writes_that_are_each_valid_cannot_together_break_a_shape(inside, monkeypatch, first, second, by_load):
    people = ':ada a :Person ; :name "Ada" . :bob :name "Bob" .'
    inside.load(PREFIXES + ACME + people + ':sub a :Firm ; :name "Sub" . :Firm rdfs:subClassOf :Company .')
    inside.enforce()
    inside.update("INSERT DATA { :ada :age 1 }")  # Fills the cache of the class hierarchy.
    just_before_the_next_commit(inside.router, monkeypatch, lambda: inside.update(second))
    with pytest.raises(ShapeViolation):
        inside.load(first + " .") if by_load else inside.update(f"INSERT DATA {{ {first} }}")
    assert not inside.rows(f"SELECT * {{ {first} BIND (1 AS ?found) }}")


def test_a_write_that_began_before_the_shapes_were_enforced_is_checked_too(inside, monkeypatch):
    just_before_the_next_commit(inside.router, monkeypatch, inside.enforce)
    with pytest.raises(ShapeViolation):
        inside.router.load(io.BytesIO(document(":bob a :Person .")), Document())


@pytest.mark.slow
def test_neither_the_queries_of_a_validation_nor_the_rows_of_a_check_grow_with_the_data(inside, monkeypatch):
    views, create = [], View.__init__
    monkeypatch.setattr(View, "__init__", lambda view, *arguments: create(view, *arguments) or views.append(view))
    inside.load(ACME)
    inside.enforce()
    costs = []
    for size in (300, 3000):
        people = (f':p{size}-{n} a :Person ; :name "P" ; :email "{size}-{n}" ; :worksFor :acme .' for n in range(size))
        inside.load("".join(people))
        inside.router.compact()
        views.clear()
        new = f':new{size} a :Person ; :name "N" ; :email "{size}" ; :worksFor :acme'
        inside.update(f'INSERT DATA {{ {new} . :acme :name "{size}" }}')
        rows = sum(view.traffic.rows_read for view in views)
        assert validate(inside.shapes, "staff", (), Options(), Budget()).count == 0
        costs.append((rows, views[-1].traffic.round_trips))
    assert all(0 < rows < 50 and 0 < round_trips < 40 for rows, round_trips in costs), costs
