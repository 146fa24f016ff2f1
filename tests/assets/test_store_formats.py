"""A store of each released format, made from the workbench's simulated study, opens whole."""

import lzma

import pytest

from studyqc.assets.store.format import newest
from tests.workbench import ROOT, visits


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
