from tests.assets.source_helpers import broken, cells, load, refusal, used

PEOPLE = "ID,Age,name,site\n007,30,Ann,north\n7,40,Bo,south\n"
VISITS = "id,visit,site\n7,1,home\n007,1,clinic\n007,2,clinic\n9,1,home\n"
JOIN = {"source": "people", "key": "id"}


def people(folder, content=PEOPLE, **settings):
    return load(folder, content, path="people.csv", **settings)


def test_a_join_adds_columns_and_keeps_every_row(tmp_path):
    uses = used(id="id", age="number")
    parent = people(tmp_path, hints=uses + used(absent="any"), columns={"name": {"withhold": True}})
    clean = load(tmp_path, VISITS, uses, parent, join=JOIN, max_invalid_share=0.3)
    assert list(clean.frame.columns) == [
        *("id", "visit", "site", "age", "name", "people_site", "_file", "_row")
    ]
    assert cells(clean, "age") == [40, 30, 30, None]
    assert broken(clean) == [(5, "id", "join")]
    assert clean.counts["rows_unmatched"] == 1
    assert clean.withheld == {"name"}


def test_many_rows_without_a_partner_refuse_the_source(tmp_path):
    clean = load(tmp_path, VISITS, joined=people(tmp_path), join=JOIN)
    assert "1 of 4 rows find no partner" in refusal(clean)


def test_a_join_that_would_multiply_rows_is_refused(tmp_path):
    parent = people(tmp_path, PEOPLE + "007,31,Cy,north\n")
    text = refusal(load(tmp_path, VISITS, used(age="any"), parent, join=JOIN))
    assert "would multiply rows" in text
    assert "row 2 of people.csv" in text
    assert "no column" not in text


def test_the_key_may_have_several_parts_other_names_and_other_types(tmp_path):
    parent = people(tmp_path, "centre,no,age\n1,1,30\n2,1,40\n,1,50\n")
    join = {"source": "people", "key": ["site", "id"], "source_key": ["centre", "no"]}
    clean = load(tmp_path, "site,id\n2,1\n1,1\n,1\n", joined=parent, join=join, max_invalid_share=1)
    assert cells(clean, "age") == [40, 30, None]


def test_what_is_missing_is_named(tmp_path):
    parent = people(tmp_path)
    assert "Did you mean 'Age'" in refusal(
        load(tmp_path, VISITS, used(agee="any"), parent, join=JOIN)
    )
    assert "`source_key`" in refusal(
        load(tmp_path, VISITS, (), parent, join=JOIN | {"key": "visit"})
    )
    assert "which was refused" in refusal(load(tmp_path, VISITS, join=JOIN))


def test_an_identifier_that_joins_two_sources_is_withheld_in_both(tmp_path):
    parent = people(tmp_path, columns={"id": {"withhold": True}})
    clean = load(tmp_path, VISITS, (), parent, join=JOIN, key=["id", "visit"], max_invalid_share=1)
    assert clean.withheld == {"id"}
    assert clean.frame.index[0] == ("data.csv", 2)
