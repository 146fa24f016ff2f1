"""Rules on a DataFrame: stated ones, a user's Pandera schema, and checks as Pandera checks."""

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pytest
from pydantic import ValidationError

from studyqc.checks import CheckError, EvaluatorCheck, RulesCheck
from studyqc.checks.rules import check as rules_module
from tests.workbench import visits

STAYS = pd.DataFrame(
    {
        "admitted": ["2025-03-01", "2025-03-05", "2025-03-07", "2052-03-09"],
        "discharged": ["2025-03-02", "2025-03-04", None, None],
        "smoker": [1, 0, 1, None],
        "cigarettes": [None, None, 5, None],
        "phone": ["12 a", "7", "12 A ", None],
        "site": ["N", "N", "S", "S"],
    },
    index=list("ABCD"),
)


def counts(result):
    return {name: tuple(rest) for name, *rest in result.scores.to_numpy().tolist()}


def found(result):
    return sorted(map(tuple, result.findings[["subject", "measure"]].to_numpy()))


def test_each_rule_counts_its_rows_and_a_breach_shows_its_values():
    rules = {
        "stay": {"must": "discharged >= admitted", "message": "The discharge comes first"},
        "not_ahead": "admitted <= today",
        "cigarettes": {"when": "smoker == 1", "must": "filled(cigarettes)"},
        "one_person": {"unique": "phone"},
    }
    result = RulesCheck(rules=rules).run(STAYS)
    assert counts(result) == {
        "stay": (1, 1, 2),
        "not_ahead": (3, 1, 0),
        "cigarettes": (2, 1, 1),
        "one_person": (1, 2, 1),
    }
    assert result.findings["explanation"][0] == (
        "Record B: The discharge comes first. Here discharged is 2025-03-04 and admitted is "
        "2025-03-05."
    )
    behind = result.records.groupby("finding_id", sort=False)["key"].agg("".join)
    assert behind.tolist() == ["BB", "D", "AA", "AC", "CA"]
    assert not result.passed


@pytest.mark.parametrize("more", [{"by": "site"}, {"where": {"site": "N"}}])
def test_values_need_be_unique_only_within_the_rows_compared(more):
    assert RulesCheck(rules={"one": {"unique": "phone"}}, **more).run(STAYS).passed
    assert RulesCheck(rules={"one": {"unique": "phone", "when": "site == 'n'"}}).run(STAYS).passed


@pytest.mark.parametrize(
    ("rule", "why"),
    [
        ("phone > 3", "cannot be understood: 'phone' holds text"),
        ("admitted > 2025", "holds dates, and 2025 does not"),
        ("discharged > admitted + cigarettes", "decides no row"),
    ],
)
def test_a_rule_that_cannot_be_applied_is_no_pass_and_stops_no_other(rule, why):
    both = {"sound": "filled(site)", "odd": rule}
    result = RulesCheck(rules=both).run(STAYS)
    assert (result.assessed, result.passed, counts(result)["sound"]) == (True, False, (4, 0, 0))
    assert why in result.rows.loss
    assert why in RulesCheck(rules={"odd": rule}).run(STAYS).reason
    assert RulesCheck(rules=both, skip="odd").run(STAYS).passed


def test_a_condition_that_no_row_meets_is_told():
    result = RulesCheck(rules={"r": {"when": "site == 'North'", "must": "smoker == 1"}}).run(STAYS)
    assert "No row meets the `when` of the rule r" in result.warnings[0]


def test_breaches_past_the_limit_are_counted_and_are_no_pass(monkeypatch):
    monkeypatch.setattr(rules_module, "_MOST_LISTED", 2)
    result = RulesCheck(rules={"r": "site == 'x'"}, tolerated_share=1).run(STAYS)
    assert (len(result.findings), counts(result)["r"], result.passed) == (2, (0, 4, 0), False)


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"r": "a +"}, "ends too soon"),
        ({"r": "a + 1"}, "neither true nor false"),
        ({"r": "body mass > 1"}, "backticks"),
        ({"r": "filed(a)"}, "Did you mean 'filled'"),
        ({"r": "__import__('os') == a"}, "no function '__import__'"),
        ({"r": {"when": "a == 1"}}, "either `must` or `unique`"),
        ({"required": "a == 1"}, "Choose another"),
    ],
)
def test_a_rule_that_cannot_be_read_is_refused(rules, cause):
    with pytest.raises(ValidationError, match=cause):
        RulesCheck(rules=rules)


def test_the_retailers(shared_data):
    frame = pd.read_csv(shared_data / "rules/retailers.csv", sep=";")
    rules = {
        "costs": "total.rev - profit == total.costs",
        "revenue": "turnover + other.rev == total.rev",
        "profit": "profit <= 0.6 * total.rev",
    }
    expected = {"costs": (39, 14, 7), "revenue": (19, 4, 37), "profit": (49, 6, 5)}
    assert counts(RulesCheck(rules=rules).run(frame)) == expected


def test_ship(shared_data):
    frame = pd.read_csv(shared_data / "profile/ship.csv").select_dtypes("number")
    rules = {
        "pill": {"when": "sex == 1", "must": "contraception != 1"},
        "onset": {"when": "diab_known == 1", "must": "filled(diab_age)"},
        "known": {"when": "diab_age > 0", "must": "diab_known != 0"},
    }
    result = RulesCheck(rules=rules).run(frame.mask(frame >= 99800))
    assert result.scores["failed"].tolist() == [12, 63, 35]


class Stays(pa.DataFrameModel):
    smoker: int = pa.Field(isin=[1], nullable=True)
    phone: str = pa.Field(nullable=False)
    admitted: pd.Timestamp = pa.Field(le=pd.Timestamp("2030-01-01"), raise_warning=True)

    @pa.dataframe_check(error="Smokers are in the north")
    def northern(cls, frame):
        return (frame["site"] == "N") | (frame["smoker"] != 1).fillna(True)


@pytest.mark.parametrize("schema", [Stays, Stays.to_schema()])
def test_the_failure_cases_of_a_users_schema_are_findings(schema):
    result = RulesCheck(schema=schema).run(STAYS)
    assert found(result) == [
        ("B", "isin"),
        ("C", "northern"),
        ("D", "less_than_or_equal_to"),
        ("D", "not_nullable"),
    ]
    assert counts(result)["isin: smoker"] == (2, 1, 1)
    assert "Smokers are in the north" in " ".join(result.findings["explanation"])
    assert not Stays.to_schema().columns["smoker"].coerce


def test_a_schema_from_a_file_and_what_the_table_fails_as_a_whole(tmp_path):
    columns = {"phone": pa.Column(int, nullable=True), "born": pa.Column(str)}
    columns["s.*"] = pa.Column(checks=pa.Check.ne(0), regex=True, nullable=True)
    pa.DataFrameSchema(columns, unique=["site"]).to_yaml(tmp_path / "schema.yaml")
    result = RulesCheck(schema=tmp_path / "schema.yaml").run(STAYS)
    assert found(result) == sorted(
        [("A", "dtype"), ("C", "dtype"), ("B", "not_equal_to"), ("all participants", "columns")]
        + [(name, "unique") for name in "ABCD"]
    )


def test_a_schemas_check_that_raises_is_no_pass_and_quotes_no_cell():
    checks = [pa.Check(lambda cells: cells.map(float) > 0), pa.Check(lambda cells: len(cells) > 0)]
    schema = pa.DataFrameSchema({"phone": pa.Column(checks=checks, nullable=True)})
    result = RulesCheck(schema=schema).run(STAYS)
    assert "the schema's check raised ValueError" in result.rows.loss
    assert "12 a" not in result.rows.loss


def test_a_schemas_parser_quotes_no_cell_and_a_verdict_on_groups_blames_no_row():
    parsing = pa.DataFrameSchema({"phone": pa.Column(parsers=pa.Parser(pd.to_numeric))})
    with pytest.raises(CheckError, match="it raised ValueError, as a parser may"):
        RulesCheck(schema=parsing).run(STAYS)
    by_group = pa.Check(lambda frame: frame.groupby(frame["smoker"].astype("Int64")).size() > 1)
    result = RulesCheck(schema=pa.DataFrameSchema(checks=by_group)).run(STAYS)
    assert found(result) == [("all participants", "check")]


def test_a_misspelt_check_in_a_schemas_file(tmp_path):
    (tmp_path / "s.yaml").write_text("columns: {smoker: {less_then: 1}}")
    with pytest.raises(CheckError, match="Did you mean 'less_than'"):
        RulesCheck(schema=tmp_path / "s.yaml").run(STAYS)


@pytest.mark.parametrize("text", [None, "", "[1", "a: 1", "!!python/object/apply:os.getcwd []"])
def test_a_file_that_is_no_schema(tmp_path, text):
    if text is not None:
        (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(CheckError, match=r"schema: s.yaml .*`to_yaml`"):
        RulesCheck(schema=tmp_path / "s.yaml").run(STAYS)


def test_each_rule_is_a_pandera_check_that_fails_in_its_rows():
    check = RulesCheck(rules={"stay": "discharged >= admitted", "ok": "filled(site)"})
    with pytest.raises(pa.errors.SchemaErrors) as failed:
        pa.DataFrameSchema(checks=check.pandera_checks()).validate(STAYS, lazy=True)
    assert set(failed.value.failure_cases["index"]) == {"B"}


@pytest.mark.parametrize("lazy", [False, True])
def test_any_check_fits_into_a_users_schema_and_says_whom_it_found(lazy):
    check = EvaluatorCheck(outcome="score", evaluator="rater")
    schema = pa.DataFrameSchema({"age": pa.Column(int)}, checks=check.as_pandera())
    assert len(schema.validate(visits({}), lazy=lazy)) == 240
    errors = (pa.errors.SchemaError, pa.errors.SchemaErrors)
    with pytest.raises(errors, match="Rater R3 reads 12"):
        schema.validate(visits(), lazy=lazy)
    with pytest.raises(errors, match="score"):
        schema.validate(visits().assign(score=np.nan), lazy=lazy)
