"""The data that the benchmarks derive has the answers that they expect of it."""

import pyoxigraph
import pytest

from loadtest.bench.copies import lubm_copies, lubm_counts, music_copies, university_digits
from loadtest.bench.datasets import UB, Datasets
from loadtest.bench.operator_queries import ROLES, queries


@pytest.mark.slow
def test_renamed_copies_of_the_closure_have_the_predicted_counts(test_data, tmp_path):
    datasets = Datasets(test_data, tmp_path)
    workload = datasets.renamed(datasets.lubm(1), copies=3)
    oracle = pyoxigraph.Store()
    oracle.bulk_load(path=workload.file)
    assert {name: len(list(oracle.query(query))) for name, query in workload.queries.items()} == workload.counts
    assert workload.counts["q02"] > 0


def graduate(at, degree_from):
    """LUBM's statements for one graduate student, as far as query 2 reads them."""
    home, department = f"<http://www.University{at}.edu>", f"<http://www.Department7.University{at}.edu>"
    student, is_a = (
        f"{department[:-1]}/GraduateStudent{degree_from}>",
        "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>",
    )
    return f"""{student} {is_a} <{UB}GraduateStudent> .
{student} <{UB}memberOf> {department} .
{student} <{UB}undergraduateDegreeFrom> <http://www.University{degree_from}.edu> .
{department} {is_a} <{UB}Department> .
{department} <{UB}subOrganizationOf> {home} .
{home} {is_a} <{UB}University> .
"""


def test_each_copy_of_lubm_has_its_own_universities_whatever_the_width_of_its_number():
    triples = graduate(3, 23).encode()
    made = [bytes(copy) for copy in lubm_copies(triples, university_digits(triples), 1002)]
    assert made == [graduate(10 * copy + 3, 23).encode() for copy in range(1002)]


@pytest.mark.parametrize("copies", [2, 10, 58, 576])
def test_the_count_of_graduates_who_stayed_on_is_predicted_at_any_size(copies):
    triples = "".join(graduate(3, other) for other in (3, 4, 13, 24, 93, 573, 583, 993)).encode()
    oracle = pyoxigraph.Store()
    for copy in lubm_copies(triples, university_digits(triples), copies):
        oracle.load(bytes(copy), pyoxigraph.RdfFormat.N_TRIPLES)
    stayed = "SELECT * { ?x ub:memberOf/ub:subOrganizationOf ?y ; ub:undergraduateDegreeFrom ?y }"
    predicted = lubm_counts(triples, {"q02": 1, "q06": 8, "q09": 0, "q14": 0}, copies)
    assert predicted["q02"] == len(list(oracle.query(stayed, prefixes={"ub": UB})))


def test_copies_of_the_music_share_only_their_classes_and_properties():
    turtle = b"""PREFIX : <http://stardog.com/tutorial/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
        :Help a :Album ; :track :Yesterday ; :name "Help" ; :date "1965-08-06"^^xsd:date ; :length 100 ."""
    second = b"""PREFIX : <http://stardog.com/tutorial/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
        :1\\/Help a :Album ; :track :1\\/Yesterday ; :name "Help 1" ; :date "1965-09-12"^^xsd:date ; :length 102 ."""
    made = [set(pyoxigraph.parse(copy, pyoxigraph.RdfFormat.N_TRIPLES)) for copy in music_copies(turtle, 2)]
    assert made == [set(pyoxigraph.parse(text, pyoxigraph.RdfFormat.TURTLE)) for text in (turtle, second)]


@pytest.mark.parametrize("data_set", ROLES)
def test_the_operator_queries_are_valid_and_distinct_and_their_constants_change(data_set):
    first, second = queries(data_set), queries(data_set, turn=1)
    for query in (*first.values(), *second.values()):
        pyoxigraph.Store().query(query)
    assert len(set(first.values())) == len(first) >= 80
    assert first["string-starts"] != second["string-starts"]
