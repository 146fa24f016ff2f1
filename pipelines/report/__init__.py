"""One self-contained HTML page a run, and the parts that the desk's pages share with it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...assets.evaluated_check import EvaluatedCheck
from ...assets.files import write_whole
from ...assets.fingerprints import product_version
from ...assets.store.stored_study import stored_study
from ..overview import overview
from ..run.result import Run
from .coverage import stored_coverage
from .problems import Filter, problems
from .records import records_of
from .rendering import render

# These keep the page small enough to mail, however much was found.
_STAFF_SHOWN, _OTHERS_SHOWN, _CLOSED_SHOWN, _RECORDS_SHOWN = 60, 60, 20, 8
_PLOT_BYTES = 2_200_000


def write_report(run: Run) -> Path:
    """Replace the study's latest report, and keep a dated copy unless nothing has changed."""
    page = _render(run)
    latest = run.store.out / f"{run.study.name}.html"
    write_whole(latest, page)
    if run.problems or (run.recorded and run.recorded.changed):
        dated = f"{run.stamp.run_at:%Y%m%dT%H%M%SZ}-{run.stamp.run_id[:8]}.html"
        write_whole(run.store.out / "reports" / run.study.name / dated, page)
    return latest


def _render(run: Run) -> str:
    assert run.recorded is not None
    with run.store.session() as session:
        study = stored_study(session, run.study.name)
        listed = partial(problems, session, study)
        staff = listed(Filter(on_staff=True), size=_STAFF_SHOWN, findings_each=6)
        shared = listed(Filter(is_shared=True), size=_STAFF_SHOWN, findings_each=20)
        others = listed(
            Filter(on_staff=False, is_shared=False), size=_OTHERS_SHOWN, findings_each=3
        )
        ended = Filter("resolved", ids=sorted(run.recorded.ids("resolved")))
        closed = {
            "No longer flagged since this run": listed(ended, size=_CLOSED_SHOWN),
            "Marked as fixed": listed(Filter("fixed"), size=_CLOSED_SHOWN),
            "Dismissed": listed(Filter("dismissed"), size=_CLOSED_SHOWN),
        }
        entries = (*shared.entries, *staff.entries, *others.entries)
        ids = [f.finding_id for entry in entries for f in entry.findings]
        records = records_of(session, ids, _RECORDS_SHOWN)
        going = overview(session, study)
        coverage = replace(stored_coverage(session, study), sources=run.sources, checks=run.checks)
    return render(
        "report/report.html",
        run=run,
        study=study,
        version=product_version(),
        coverage=coverage,
        going=going,
        shared=shared,
        staff=staff,
        others=others,
        closed={title: found for title, found in closed.items() if found.total},
        records=dict(iter(records.groupby("finding_id"))),
        plots=_plots_that_fit(run.checks),
    )


def _plots_that_fit(checks: Mapping[str, EvaluatedCheck]) -> dict[str, dict[str, bytes]]:
    """Every check's first plot comes before any check's second."""
    waiting = [
        (place, name, title, image)
        for name, check in checks.items()
        for place, (title, image) in enumerate(check.plots.items())
    ]
    kept: dict[str, dict[str, bytes]] = {name: {} for name in checks}
    room = _PLOT_BYTES
    for _, name, title, image in sorted(waiting, key=lambda plot: plot[0]):
        if (room := room - len(image)) < 0:
            break
        kept[name][title] = image
    return kept
