"""Dagster's real daemon, watching a server."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

from tests.servers import TOKEN, FakeRedcap
from tests.workbench import stopping, visits, wait_until


def test_a_record_added_on_the_server_leads_to_an_alert(bench, inbox, no_plots, monkeypatch):
    monkeypatch.setenv("REDCAP_TOKEN", TOKEN)
    bench.csv.unlink()
    home = bench.folder / "dagster"
    home.mkdir()
    (home / "dagster.yaml").write_text("telemetry: {enabled: false}")
    (home / "definitions.py").write_text(
        "from studyqc.pipelines import build_definitions\n"
        f"defs = build_definitions({str(bench.path)!r}, out={str(bench.out)!r})"
    )
    with FakeRedcap(visits({}, each=10)) as project:
        bench.configure(
            sources={"visits": {"redcap": project.settings | {"every": "1 second"}}},
            checks={"scores": {"kind": "univariate", "column": "score", "tolerated_share": 0}},
            settle="1 second",
            alerts=[{"url": inbox.url, "details": True}],
        )
        assert not bench.run().problems
        assert not inbox.messages
        project.requests.clear()
        command = [Path(sys.executable).with_name("dagster-daemon"), "run", "-f", "definitions.py"]
        environment = os.environ | {"DAGSTER_HOME": str(home)}
        with stopping(subprocess.Popen(command, cwd=home, env=environment)):
            wait_until(lambda: any("records%5B" in body for *_, body in project.requests))
            added = pd.DataFrame([{"pid": "NEW1", "rater": "R0", "score": 500, "age": 40}])
            project.frame = pd.concat([project.frame, added])
            wait_until(lambda: inbox.messages)
            with bench.store.lock("run", 120):
                assert "NEW1" in inbox.messages[0]["message"]
