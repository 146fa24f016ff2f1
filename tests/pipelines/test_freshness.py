"""`fresh_within` counts from the last change of content."""

import os
import shutil
import time

import pytest

from studyqc.assets.store.stored_study import stored_study
from studyqc.pipelines.report.coverage import stored_coverage
from tests.workbench import visits

pytestmark = pytest.mark.usefixtures("no_report")


def old_export(bench, **settings):
    bench.settings["sources"]["visits"] |= {"fresh_within": "8 days", **settings}
    bench.configure(checks={})
    os.utime(bench.csv, (0, time.time() - 10.1 * 86_400))


def staleness(bench):
    """What a run says. The desk must say the same."""
    said = bench.run().sources["visits"].staleness
    with bench.store.session() as session:
        coverage = stored_coverage(session, stored_study(session, bench.name))
    assert coverage.sources["visits"].staleness == said
    return said


@pytest.mark.parametrize("snapshots", [False, True])
@pytest.mark.parametrize("has_run", [False, True])
def test_the_same_bytes_under_a_new_name_are_no_new_export(bench, snapshots, has_run):
    old_export(bench, snapshots=snapshots)
    if has_run:
        assert staleness(bench) == "The newest export of visits is 10 days old."
    shutil.copyfile(bench.csv, bench.folder / "trial_2.csv")
    for _ in range(2):
        assert staleness(bench).endswith(
            "10 days old. trial_2.csv has the same content as trial.csv."
        )
        bench.csv.unlink(missing_ok=True)
    visits(each=31).to_csv(bench.folder / "trial_2.csv", index=False)
    assert staleness(bench) is None


def test_a_file_that_is_saved_again_stays_old_and_alerts_once(bench, inbox):
    bench.configure(alerts=[{"url": inbox.url}])
    old_export(bench)
    bench.run()
    bench.csv.touch()
    assert staleness(bench).endswith("trial.csv was saved again with the same content.")
    assert len(inbox.messages) == 1
