"""Two Celery workers and a real Redis on loopback, started as docs/operating.md says."""

import os
import re
import subprocess
import sys
from contextlib import ExitStack

import dagster as dg

from studyqc.pipelines.orchestration.home import dagster_home
from tests.workbench import Workbench, answers, free_port, stopping, visits, wait_until

DEFINITIONS = """
from dagster_celery import celery_executor
from studyqc.pipelines import build_definitions

redis = {{"env": "CELERY_BROKER_URL"}}
executor = celery_executor.configured({{"broker": redis, "backend": redis}})
defs = build_definitions({studies!r}, out={out!r}, executor=executor)
"""
FINDINGS = "SELECT finding_id, level, value, explanation FROM findings"


def test_workers_give_the_findings_of_a_run_in_process(tmp_path, redis_server, no_plots):
    benches = [Workbench(tmp_path, name) for name in ("north", "south", "broken")]
    for number, bench in enumerate(benches):
        bench.export(visits({f"R{number}": 10 + number}))
        bench.run()
    expected = [bench.query(FINDINGS) for bench in benches[:2]]
    (tmp_path / "out").rename(tmp_path / "in_process")
    benches[2].export(visits().assign(score="high"))
    (tmp_path / "definitions.py").write_text(
        DEFINITIONS.format(
            studies=[str(bench.path) for bench in benches], out=str(tmp_path / "out")
        )
    )
    port, home = free_port(), dagster_home(tmp_path / "out")
    redis = f"redis://127.0.0.1:{port}/0"
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "CELERY_BROKER_URL": redis,
        "CELERY_RESULT_BACKEND": redis,
    }
    with ExitStack() as running, (tmp_path / "log").open("w") as log:

        def start(*command):
            process = subprocess.Popen(
                command, cwd=tmp_path, env=environment, stdout=log, stderr=log
            )
            return running.enter_context(stopping(process))

        start(redis_server, "--bind", "127.0.0.1", "--port", str(port), "--save", "")
        wait_until(lambda: answers(port))
        for name in ("one", "two"):
            worker = (
                f"-A dagster_celery.app worker -c 1 --prefetch-multiplier 1 -n {name}@localhost"
            )
            start(sys.executable, "-m", "celery", *worker.split())
        jobs = [
            start(
                sys.executable, "-m", "dagster", "job", "execute", "-f", "definitions.py", "-j", job
            )
            for job in (f"{bench.name}_qc" for bench in benches)
        ]
        assert [job.wait(400) for job in jobs] == [0, 0, 1], (tmp_path / "log").read_text()

    for bench, findings in zip(benches, expected, strict=False):
        assert len(findings) == 1
        assert bench.query(FINDINGS).equals(findings)
    assert not {"visits", "raters_scores"} & set(benches[2].query("SHOW TABLES")["name"])
    assert "blocking asset check failed" in (tmp_path / "log").read_text()
    with dg.DagsterInstance.from_config(str(home)) as instance:
        events = [event for run in instance.get_runs() for event in instance.all_logs(run.run_id)]
    assert set(re.findall(r"(one|two)@localhost", repr(events))) == {"one", "two"}
