"""A column whose header has changed."""

import pytest
from pydantic import ValidationError

from studyqc.assets.sources.settings import Source
from tests.assets.source_helpers import broken, cells, load, refusal, used

RENAMED = {"systolic": {"formerly": ["sbp", "bp"]}}


def test_headers_of_different_files_are_one_column(tmp_path):
    (tmp_path / "a_2024-01-01.csv").write_text("id,SBP\n1,120\n2,130\n")
    (tmp_path / "a_2024-02-01.csv").write_text("id,vitals/bp\n2,130\n3,140\n")
    (tmp_path / "a_2024-03-01.csv").write_text("id,Systolic\n4,150\n")
    clean = load(tmp_path, path="a_*.csv", key="id", columns=RENAMED)
    assert list(clean.frame) == ["id", "systolic", "_file", "_row"]
    assert cells(clean, "systolic") == [120, 130, 140, 150]
    assert not broken(clean)
    assert not any("absent" in warning for warning in clean.warnings)


def test_an_export_may_have_only_the_old_header(tmp_path):
    clean = load(tmp_path, "id,sbp\n1,120\n", used(Systolic="number"), columns=RENAMED)
    assert cells(clean, "Systolic") == [120]


def test_side_by_side_the_new_name_wins_and_a_difference_is_a_violation(tmp_path):
    rows = ["0,1,2", "1,120,", "1,,130", "1,140.0,140", "1,150,-99", "1,160,NA", "1,170,171", "1,,"]
    text = "\n".join(["consent,sbp,systolic", *rows])
    clean = load(tmp_path, text, columns=RENAMED, missing=[-99], where={"consent": 1})
    assert cells(clean, "systolic") == [120, 130, 140, 150, 160, 171, None]
    assert broken(clean) == [(8, "systolic", "formerly")]
    assert "'sbp'" in clean.violations["message"][0]


def test_a_column_is_withheld_under_every_header(tmp_path):
    columns = {"mother": {"formerly": "name", "withhold": True}}
    clean = load(tmp_path, "id,name,name,mother\n1,Ann,Ann,\n2,,,Bea\n", columns=columns)
    assert set(clean.frame) - clean.withheld == {"id", "_file", "_row"}


def test_an_identifier_of_the_dictionary_stays_withheld_under_its_new_name(tmp_path):
    fields = "field_name,field_type,identifier\nid,text,\nname,text,y\nmother,text,\n"
    (tmp_path / "fields.csv").write_text(fields)
    columns = {"mother": {"formerly": "name"}}
    clean = load(tmp_path, "id,name,mother\n1,Ann,\n", columns=columns, dictionary="fields.csv")
    assert clean.withheld == {"mother"}


def test_a_check_that_uses_the_old_name_is_told_the_new_one(tmp_path):
    clean = load(tmp_path, "id,sbp\n1,120\n", used(sbp="number"), columns=RENAMED)
    assert "merged into 'systolic'" in refusal(clean)


@pytest.mark.parametrize(
    "settings",
    [
        {"columns": RENAMED | {"SBP": {"min": 0}}},
        {"columns": RENAMED | {"other": {"formerly": "sbp"}}},
        {"columns": RENAMED, "key": "sbp"},
    ],
)
def test_an_old_name_stands_for_one_column(settings):
    with pytest.raises(ValidationError, match="names 'sbp' elsewhere too"):
        Source(path="data.csv", **settings)
