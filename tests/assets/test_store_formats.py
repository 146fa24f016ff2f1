"""A store of each released format, made from the workbench's simulated study, opens whole."""

import lzma
import shutil

import pytest

from studyqc.assets.store.format import newest
from studyqc.assets.store.outcomes import keep_outcome, stored_sources
from tests.central import FakeCentral, simulated
from tests.servers import PASSWORD
from tests.workbench import ROOT, published, visits


@pytest.mark.parametrize("version", range(1, newest() + 1))
def test_a_released_store_keeps_its_findings_reviews_and_outbox(
    version, bench, inbox, monkeypatch, no_plots
):
    bench.store.folder.mkdir(parents=True)
    packed = ROOT / f"tests/stores/format_{version}.duckdb.xz"
    bench.store.path.write_bytes(lzma.decompress(packed.read_bytes()))
    monkeypatch.setenv("STORED_ALERT_URL", inbox.url)
    bench.configure(alerts=[{"url": "${STORED_ALERT_URL}"}])

    assert not bench.run(visits({"R3": 14, "R5": -12})).problems
    findings = bench.query("SELECT subject, status, review_note FROM findings ORDER BY subject")
    assert findings.fillna("").to_numpy().tolist() == [
        ["R3", "continuing", ""],
        ["R5", "continuing", "Known offset"],
    ]
    scores = bench.query("FROM history.scores WHERE subject = 'R3' ORDER BY run_at")
    assert scores["value"].tolist() == pytest.approx([12, 13, 14])
    assert [message["title"] for message in inbox.messages] == [
        "studyqc, trial: 2 confirmed findings"
    ]


def test_a_review_that_format_1_tied_to_a_row_number_follows_its_participant(bench, no_plots):
    bench.store.folder.mkdir(parents=True)
    packed = ROOT / "tests/stores/format_1_withheld_key.duckdb.xz"
    bench.store.path.write_bytes(lzma.decompress(packed.read_bytes()))
    (stored,) = published(bench.store.path, "FROM findings")["finding_id"]
    bench.settings["sources"]["visits"]["columns"] = {"pid": {"withhold": True}}
    bench.configure(checks={"odd": {"kind": "univariate", "column": "score"}})
    frame = visits({})
    frame.loc[[11, 12], "score"] = 99.7, 5

    assert not bench.run(frame.drop(index=3)).problems
    found = bench.query("FROM findings WHERE review IS NOT NULL")
    assert found[["finding_id", "value", "status"]].to_numpy().tolist() == [
        [stored, 99.7, "continuing"]
    ]


def test_the_two_rows_that_format_2_kept_for_a_source_are_one_state(bench):
    bench.store.folder.mkdir(parents=True)
    packed = ROOT / "tests/stores/format_2.duckdb.xz"
    bench.store.path.write_bytes(lzma.decompress(packed.read_bytes()))
    with bench.store.session() as session:
        assert {"source", "table"} <= set(session.column("SELECT kind FROM private.outcomes"))
        source = stored_sources(session, ["visits"])["visits"]
        keep_outcome(session, "visits", source)
        assert stored_sources(session, ["visits"]) == {"visits": source}
    assert source.verdict == "240 rows kept, 0 violations."
    assert (source.key, source.largest_size) == (("pid",), 240)


def test_a_store_that_was_pulled_through_odata_keeps_its_names_keys_and_reviews(
    bench, monkeypatch, no_plots
):
    bench.store.folder.mkdir(parents=True)
    packed = ROOT / "tests/stores/format_2_odk.duckdb.xz"
    bench.store.path.write_bytes(lzma.decompress(packed.read_bytes()))
    queries = ["SELECT finding_id, subject, review FROM findings ORDER BY ALL"]
    queries += [
        f"SELECT KEY, SubmitterID, __ge, bp_sys, head_circ FROM {t}" for t in ("visits", "children")
    ]
    before = [published(bench.store.path, query).to_numpy().tolist() for query in queries]
    assert [review for *_, review in before[0]] == ["acknowledged"] * 3
    monkeypatch.setenv("ODK_PASSWORD", PASSWORD)
    staff = {"outcome": "bp_sys", "evaluator": "SubmitterID", "time": "start"}
    checks = {
        "bp": {"kind": "evaluator", "source": "visits", **staff},
        "age": {"kind": "univariate", "source": "visits", "column": "__ge", "order_by": "start"},
        "weight": {"kind": "univariate", "source": "children", "column": "weight"},
    }
    with FakeCentral(*simulated()) as central:
        form, repeat = central.settings, central.settings | {"repeat": "child"}
        bench.configure(
            sources={"visits": {"odk": form}, "children": {"odk": repeat}}, checks=checks
        )
        for name in ("Aminata", "Amina"):
            central.files["visit.csv"] = simulated()[0]["visit.csv"].replace("Amina", name)
            assert not bench.run().problems
            assert [bench.query(query).to_numpy().tolist() for query in queries] == before
            shutil.rmtree(bench.store.folder)
            assert bench.command("recover") == 0
    assert bench.finding("8")["explanation"].startswith("Evaluator 8 (Dede) reads 17 higher")
