import os
import random
import subprocess
import time

import dagster as dg

from tests.workbench import visits

# Each takes some ten seconds. `make kills` runs twenty.
KILLS = int(os.environ.get("STUDYQC_KILLS", "3"))


def killed_run(bench, after_line, delay):
    """SIGKILL a real run `delay` seconds after it prints `after_line`; with None, let it end."""
    process = bench.start("run", bench.path, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    with process.stderr:
        if after_line:
            next(line for line in process.stderr if after_line in line)
        start = time.monotonic()
        try:
            assert process.wait(delay) == 0
        except subprocess.TimeoutExpired:
            process.kill()
    return process.wait(), time.monotonic() - start


def test_runs_killed_at_random_moments_lose_nothing(bench, inbox, no_plots):
    bench.configure(alerts=[{"url": inbox.url}])
    # Start-up writes nothing, so most kills are aimed past it, and many at the transaction.
    spans = {line: killed_run(bench, line, None)[1] for line in (None, b"Storing")}
    moments = random.Random(0)
    shifts, died = {"R3": 12}, 0
    for number in range(KILLS):
        bench.command("review", bench.finding(list(shifts)[-1])["finding_id"], "--acknowledge")
        newcomer = f"N{number:02}"
        shifts[newcomer] = 12
        bench.export(visits({f"G{i}": 0 for i in range(90)} | shifts))
        line = None if number % 4 == 3 else b"Storing"
        died += killed_run(bench, line, spans[line] * moments.random() ** 2)[0] != 0

        assert bench.command("run", bench.path) == 0
        findings = bench.query("FROM findings WHERE status != 'resolved'")
        assert sorted(findings["subject"]) == sorted(shifts)
        assert findings["review"].count() == len(bench.query("FROM history.reviews")) == number + 1
        # Twice only if the kill fell between the webhook's answer and its record.
        assert sum(newcomer in message["message"] for message in inbox.messages) in (1, 2)
    assert died >= KILLS // 2
    killed = bench.query("FROM history.runs WHERE outcome = 'failed'")["run_id"]
    with dg.DagsterInstance.from_config(str(bench.out / "dagster")) as instance:
        assert len(killed)
        assert all(instance.get_run_by_id(run_id).is_finished for run_id in killed)
