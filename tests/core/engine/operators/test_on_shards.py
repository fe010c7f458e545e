def test_optional_and_negation_on_one_subject_bring_only_their_result_to_the_router(people, monkeypatch):
    monkeypatch.setattr("triskel.core.engine.planner.planner._WORTH_SHIPPING", 1)
    query = "SELECT (COUNT(?t) AS ?n) { ?s :age ?a OPTIONAL { ?s :team ?t } FILTER NOT EXISTS { ?s :knows ?o } }"
    people.check(query)
    report = people.store.analyze(query)
    assert report["rows_read"] > 300
    assert report["bytes_shipped"] < 2000
