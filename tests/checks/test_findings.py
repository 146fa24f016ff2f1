import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandera.errors import SchemaError

from studyqc.checks.findings import OUTLIERS, outlier_table
from studyqc.checks.frames import as_text, identify


def flags(**changes):
    row = {"subject": "A13", "measure": "effect", "direction": "low", "value": [-7.0]}
    return pd.DataFrame(row | {"statistic": 110, "threshold": 9.8, "explanation": "Low."} | changes)


def test_the_id_recipe_is_fixed_and_ignores_the_value():
    ids = {outlier_table(flags(value=[v]), "audiologists").finding_id[0] for v in (-7, -8)}
    assert ids == {"fab9a23a802a9"}


def test_repeated_flags_get_ids_of_their_own_in_any_order():
    one, other = (
        outlier_table(flags(value=values), "c").set_index("value").finding_id.to_dict()
        for values in ([1, 2], [2, 1])
    )
    assert one == other
    assert len(set(one.values())) == 2


def test_an_empty_table_has_its_columns():
    assert list(outlier_table(None, "c")) == list(OUTLIERS.columns)


def test_a_malformed_flag_does_not_get_out():
    with pytest.raises(SchemaError):
        outlier_table(flags(level="certain"), "c")


def test_composite_identifiers_stay_apart():
    frame = pd.DataFrame({"site": ["a/b", "a", None, "a"], "id": ["c", "b/c", "x", "b/c"]})
    groups = identify(frame, ("site", "id"))
    assert groups.codes.tolist() == [1, 0, -1, 0]
    assert groups.labels.is_unique


def test_a_whole_number_is_written_without_decimals():
    assert identify(pd.DataFrame({"id": [7.0, None, 7.5]}), ("id",)).labels.tolist() == ["7", "7.5"]


@given(st.lists(st.floats(), min_size=1))
def test_numbers_are_spelled_as_python_spells_them(values):
    # The spelling is part of finding ids.
    expected = ["" if value != value else repr(value).removesuffix(".0") for value in values]
    assert as_text(pd.Index(values)).fillna("").tolist() == expected
