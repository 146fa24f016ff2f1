"""A store that is lost or damaged is noticed, and comes back with its reviews."""

import lzma
import shutil

import pytest

from tests.workbench import ROOT, published, visits

pytestmark = pytest.mark.usefixtures("no_plots")


def delete_private(bench):
    shutil.rmtree(bench.out / "private")


def cut_off(share):
    def cut(bench):
        data = bench.store.path.read_bytes()
        bench.store.path.write_bytes(data[: int(share * len(data))])

    return cut


@pytest.mark.parametrize("damage", [delete_private, cut_off(0), cut_off(0.01), cut_off(0.5)])
def test_a_lost_store_is_noticed_and_recovered(bench, inbox, damage):
    bench.settings["sources"]["visits"]["columns"] = {"pid": {"withhold": True}}
    checks = bench.settings["checks"] | {"ages": {"kind": "univariate", "column": "age"}}
    bench.configure(alerts=[{"url": inbox.url}], checks=checks)
    frame = visits()
    frame.loc[5, "age"] = 400
    bench.run(frame)
    ids = sorted(bench.query("FROM findings")["finding_id"])
    bench.command("review", *ids, "--acknowledge", "--note", "Seen")
    before = bench.store.published.read_bytes()
    damage(bench)
    assert "studyqc recover" in bench.run().failure.message
    assert bench.store.published.read_bytes() == before
    assert "1 failure" in inbox.messages[-1]["title"]
    assert bench.command("recover") == 0
    assert not bench.run().problems
    found = bench.query("FROM findings ORDER BY finding_id")
    assert (found["finding_id"].tolist(), found["review_note"].tolist()) == (ids, ["Seen"] * 2)
    assert len(inbox.messages) == 2


def test_recover_leaves_a_sound_store_alone(bench, capsys):
    bench.run()
    before = bench.store.path.read_bytes()
    assert bench.command("recover", bench.path) == 0
    assert "sound" in capsys.readouterr().out
    assert bench.store.path.read_bytes() == before


def test_a_few_backups_are_kept_and_one_precedes_a_migration(bench):
    bench.store.backups.mkdir(parents=True)
    bench.store.path.write_bytes(
        lzma.decompress((ROOT / "tests/stores/format_1.duckdb.xz").read_bytes())
    )
    for day in range(1, 5):
        (bench.store.backups / f"2020-01-0{day}.duckdb").touch()
    assert not bench.run().problems
    names = sorted(path.stem for path in bench.store.backups.iterdir())
    assert (names[:2], names[3:]) == (["2020-01-03", "2020-01-04"], ["format-1"])
    old = bench.store.backups / "format-1.duckdb"
    assert published(old, "FROM private.format")["version"].tolist() == [1]


def test_the_published_file_alone_keeps_reviews_in_place_and_shows_a_shrinkage(bench):
    frame = visits()
    bench.run(frame.assign(weight=frame["score"]))
    bench.settings["checks"]["raters"]["outcome"] = "weight"
    bench.configure()
    (reviewed,) = bench.run().checks["raters"].open_findings["finding_id"]
    bench.command("review", reviewed, "--acknowledge")
    delete_private(bench)
    assert bench.command("recover") == 0
    frame = frame.assign(weight=frame["score"])
    assert "down from 240" in bench.run(frame[:80]).sources["visits"].verdict
    assert len(bench.query("FROM visits")) == 240
    found = bench.run(frame).checks["raters"].open_findings
    assert found[["finding_id", "review"]].to_numpy().tolist() == [[reviewed, "acknowledged"]]


def test_an_old_backup_does_not_publish_what_was_withheld_since(bench):
    bench.run(visits().assign(name="Marker"))
    bench.settings["sources"]["visits"]["columns"] = {"name": {"withhold": True}}
    bench.configure()
    bench.run()
    cut_off(0)(bench)
    assert bench.command("recover") == 0
    bench.command("review", bench.finding()["finding_id"], "--acknowledge")
    assert "name" not in bench.query("FROM visits")


def test_every_review_is_in_a_backup(bench, capsys):
    bench.run()
    for note in ("First", "Second"):
        bench.command("review", bench.finding()["finding_id"], "--acknowledge", "--note", note)
    bench.store.path.unlink()
    bench.store.published.unlink()
    assert bench.command("recover") == 0
    assert "1 finding and 2 reviews" in capsys.readouterr().out
    bench.run()
    assert bench.finding()["review_note"] == "Second"


def test_a_fault_that_ended_after_the_backup_is_alerted_when_it_returns(bench, inbox):
    bench.configure(alerts=[{"url": inbox.url}])
    bench.run(visits({"R3": 10}))
    bench.run(visits({}))
    (bench.out / "private" / "trial" / "store.duckdb").unlink()
    assert bench.command("recover") == 0
    bench.run(visits({"R3": 10}))
    assert len(inbox.messages) == 2
