"""A gross error is alerted once, also while the check fails for an older one."""

import pytest

from tests.workbench import clinic

pytestmark = pytest.mark.usefixtures("no_report")


def test_each_new_gross_error_alerts_once(bench, inbox):
    odd = {"kind": "univariate", "column": "sbp"}
    bench.configure(checks={"odd": odd}, alerts=[{"url": inbox.url}])
    frame, heard = clinic(), []
    for slips in ([], [50], [], [200], []):
        frame.loc[slips, "sbp"] *= 10
        verdict = bench.run(frame).checks["odd"].verdict
        heard.append(len(inbox.messages))
    assert heard == [0, 1, 1, 2, 2]
    assert verdict.startswith("2 gross errors to correct or dismiss.")
