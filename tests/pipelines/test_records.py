"""A finding's records keep their order, copies stand side by side, and tables may name rows."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from studyqc.checks import EvaluatorCheck
from studyqc.checks.frames import identify
from studyqc.checks.tables import Table
from tests.desk_client import open_desk
from tests.pipelines.test_sheets import workbooks
from tests.pipelines.test_withheld_later import shown, withhold
from tests.workbench import RATERS, holders, visits

pytestmark = pytest.mark.usefixtures("no_plots")
PROFILE = {"kind": "profile", "evaluator": "rater"}
EACH_ROW = Table("Each row.", {"position": "int64", "key": "str"})


@pytest.fixture
def ranking(monkeypatch):
    """The evaluator check as a kind that lists the highest scores first, and has a row table."""
    assess, tables = EvaluatorCheck.assess, EvaluatorCheck.tables

    def ranked(self, frame, context):
        found = assess(self, frame, context)
        order = np.argsort(-frame["score"].to_numpy()[found.records["position"]], kind="stable")
        each = pd.DataFrame({"position": range(len(frame)), "key": identify(frame, None).names()})
        tables = {**found.tables, "each": each}
        return replace(found, records=found.records.iloc[order], tables=tables)

    monkeypatch.setattr(EvaluatorCheck, "assess", ranked)
    monkeypatch.setattr(EvaluatorCheck, "tables", lambda self: tables(self) | {"each": EACH_ROW})


def values(page):
    return [float(value) for value in re.findall(r'data-name="Value">(.*?)<', page)]


def finding_page(bench, measure, **query):
    (found,) = bench.query(f"FROM findings WHERE measure = '{measure}'")["finding_id"]
    with open_desk(bench.out) as desk:
        return desk.text(f"/studies/trial/findings/{found}", **query)


def test_records_keep_their_checks_order_everywhere_and_through_every_change(bench, ranking):
    frame = visits()

    def assert_order(frame):
        worst = frame.query("rater == 'R3'")["score"].sort_values(ascending=False).tolist()
        stored = bench.query("SELECT value::DOUBLE AS v FROM finding_records ORDER BY rowid")
        assert stored["v"].tolist() == worst
        assert values(finding_page(bench, "effect")) == worst

    def assert_handed_out(frame):
        assert_order(frame)
        worst = values(finding_page(bench, "effect"))
        assert values((bench.out / "trial.html").read_text()) == worst[:8]
        books = pd.concat(workbooks(bench, "rater").values())
        assert books["Value"].astype(float).tolist() == worst

    bench.run(frame)
    assert_handed_out(frame)
    bench.configure(checks={"renamed": RATERS})
    bench.run(frame := frame[::-1])
    assert_handed_out(frame)
    # From here on the check cannot run, so its stored records are changed and not replaced.
    withhold(bench, "pid")
    bench.run(frame.assign(rater="R1"))
    assert_handed_out(frame)
    assert bench.command("forget", bench.path, "PID0100", "--yes", "--column", "pid") == 0
    assert_order(frame.query("pid != 'PID0100'"))


@pytest.mark.parametrize(
    "settings", [{"where": {"arm": "b"}}, {"by": "site"}, {"by": "site", "where": {"arm": "b"}}]
)
def test_a_tables_position_is_a_place_in_the_whole_frame(ranking, settings):
    frame = visits(each=80).set_index("pid")
    frame = frame.assign(arm=list("ab") * 320, site=list("xxyy") * 160)
    each = EvaluatorCheck(outcome="score", evaluator="rater", **settings).run(frame).tables["each"]
    assert len(each) == (320 if "where" in settings else 640)
    assert frame.index[each["position"]].tolist() == each["key"].tolist()


@pytest.mark.parametrize("today", ["assessed", "not assessed", "refused"])
def test_a_table_of_rows_loses_a_key_that_is_withheld_later(bench, ranking, today):
    bench.run()
    # The table outlasts a run without a result, in which some of its rows have left the export.
    bench.run(visits()[5:].assign(rater="R1"))
    withhold(bench, "pid")
    exports = {"assessed": visits(), "not assessed": visits()[5:].assign(rater="R1")}
    bench.run(exports.get(today, visits()[:50]))
    assert shown(bench, "PID0") == []
    before = bench.query("FROM raters_each")["key"].tolist()
    bench.run(visits().assign(age=50))
    assert bench.query("FROM raters_each")["key"].tolist() == before


def test_a_table_of_rows_loses_who_is_forgotten(bench, ranking):
    bench.run()
    assert bench.command("forget", bench.path, "PID0007", "--yes", "--column", "pid") == 0
    assert holders(bench.out, "PID0007") == []


def with_copies():
    """R3's last 20 forms are the first 20 again, but for q0 and an empty q1."""
    frame = visits({}, each=60).drop(columns=["score", "age"])
    answers = np.random.default_rng(0).integers(1, 8, (len(frame), 30)).astype(float)
    answers[220:240] = answers[180:200]
    answers[220:240, 0], answers[220:240, 1] = answers[220:240, 0] % 7 + 1, np.nan
    frame = frame.join(pd.DataFrame(answers).add_prefix("q"))
    return frame.assign(name="Zebra" + frame.index.astype(str), unasked=None)


def pairs_on(page):
    """By each pair's two keys, its answers: whether they are marked, and the two values."""
    row = r'class="(same|differs)"><th scope="row">(\w+).*?<td>(.*?)</td><td>(.*?)</td>'
    return {
        tuple(re.findall("<bdi>(.*?)<", part)[:2]): {
            column: (mark == "differs", *two) for mark, column, *two in re.findall(row, part)
        }
        for part in page.split("<summary><b>Pair")[1:]
    }


def test_copies_stand_side_by_side_without_what_is_withheld(bench):
    withhold(bench, "name", checks={"forms": PROFILE})
    bench.run(frame := with_copies())
    pages = [finding_page(bench, "copies", page=number) for number in (1, 2)]
    assert "1 to 15 of 20" in pages[0]
    assert pages[0].count("28 of 30 answers the same") == 15
    assert "Zebra" not in "".join(pages)
    pairs = pairs_on(pages[0]) | pairs_on(pages[1])
    assert len(pairs) == 20
    for keys, answers in pairs.items():
        rows = frame.set_index("pid").loc[list(keys)].filter(like="q")
        texts = rows.map(lambda x: "<i>empty</i>" if np.isnan(x) else f"{x:g}")
        assert answers == {q: (q in ("q0", "q1"), *texts[q]) for q in texts}


def test_a_pair_loses_a_key_and_an_answer_that_are_withheld_while_the_export_is_refused(bench):
    bench.configure(checks={"forms": PROFILE})
    bench.run(with_copies())
    withhold(bench, "pid", "name", "q5")
    assert bench.run(with_copies()[:50]).data_problems
    page = finding_page(bench, "copies")
    assert len(pairs_on(page)) == 15
    assert not re.search("PID|Zebra|>q5<", page)


def test_a_pair_from_an_earlier_export_is_not_filled_from_todays_rows(bench):
    bench.configure(checks={"forms": PROFILE})
    bench.run(with_copies())
    bench.run(with_copies()[::-1].assign(rater="R1"))
    page = finding_page(bench, "copies")
    assert pairs_on(page) == {}
    assert "answers are not shown" in page
    assert page.count('data-name="Pair"') == 30


def test_a_pair_shows_dates_and_codes_as_people_write_them(bench):
    frame = with_copies().assign(seen=date(2025, 3, 1), weight=lambda rows: rows["q2"] / 2)
    path = bench.folder / "trial.dta"
    frame.drop(columns="unasked").astype({"seen": "datetime64[s]"}).to_stata(
        path,
        write_index=False,
        value_labels={"q3": {code: f"about {code}" for code in range(1, 8)}},
    )
    bench.settings["sources"]["visits"]["path"] = path.name
    bench.configure(checks={"forms": PROFILE})
    bench.run()
    for (first, _), answers in pairs_on(page := finding_page(bench, "copies")).items():
        row = frame.set_index("pid").loc[first]
        said = [answers[column][1] for column in ("seen", "weight", "q3")]
        assert said == ["2025-03-01", f"{row['weight']:g}", f"{row['q3']:g} (about {row['q3']:g})"]
    assert "Pair 15" in page
