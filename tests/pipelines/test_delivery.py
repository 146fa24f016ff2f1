"""Slow, picky and broken services: each alert arrives once, and none holds up another."""

import json
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from aiosmtpd.controller import Controller

from studyqc.pipelines import StudyFileError, build_definitions
from studyqc.pipelines.alerts.destination import Destination
from tests.workbench import RATERS, free_port, visits

pytestmark = pytest.mark.usefixtures("no_report")
MANY = visits({f"G{i}": 0 for i in range(50)} | {f"Rater{i:02}": 12 for i in range(10)})


@contextmanager
def webhook(status=lambda text: 200):
    """Yields its address, and the path and message of each request that it accepted."""
    taken = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"] or 0))
            text = json.loads(body)["message"] if body else ""
            code = status(text)
            if code == 200:
                taken.append((self.path, text))
            self.send_response(code)
            self.end_headers()

        do_GET = do_POST

        def log_message(self, *_): ...

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", taken
        server.shutdown()


@contextmanager
def gateway(answers):
    """Gives each path its status, headers and text. Yields its address."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"] or 0))
            status, headers, text = answers[self.path]
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text.encode())

        do_GET = do_POST

        def log_message(self, *_): ...

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


HTML = {"Content-Type": "text/html"}
LOGIN = (200, HTML, '<form><input name="word" type="password"></form>')


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ((302, {"Location": "/login?next=hunter2"}, ""), "a redirect (HTTP status 302)"),
        ((307, {"Location": "/login?next=hunter2"}, ""), "a redirect (HTTP status 307)"),
        (LOGIN, "a login page"),
        ((200, HTML, "<title>Sign in to your account</title>"), "a login page"),
    ],
)
def test_a_webhook_behind_a_login_has_not_got_the_alert(bench, answer, said):
    answers = {"/hunter2": answer, "/login?next=hunter2": LOGIN}
    with gateway(answers) as url:
        bench.configure(alerts=[{"url": f"{url}/hunter2"}])
        (waiting,) = bench.run().undelivered
        assert said in waiting.last_error
        assert "hunter2" not in waiting.last_error
        answers["/hunter2"] = (200, HTML, "ok")
        bench.run()
    assert states(bench) == ["delivered"]


def test_a_webhook_gets_the_password_in_its_url(monkeypatch):
    headers, parse = [], BaseHTTPRequestHandler.parse_request
    monkeypatch.setattr(
        BaseHTTPRequestHandler,
        "parse_request",
        lambda self: parse(self) and not headers.append(self.headers["Authorization"]),
    )
    with webhook() as (url, _):
        Destination(url=url.replace("//", "//qc:pw@")).send("title", "body")
    assert headers == ["Basic cWM6cHc="]


@pytest.mark.parametrize(
    ("end", "arrives"),
    [(LOGIN, False), ((200, HTML, "<p>Welcome"), False), ((200, {}, "OK"), True)],
)
def test_a_heartbeat_that_is_redirected_must_end_at_a_monitor(bench, end, arrives):
    with gateway({"/ping": (302, {"Location": "/end"}, ""), "/end": end}) as url:
        bench.configure(heartbeat=f"{url}/ping")
        warning = bench.run().warning
    assert warning is None if arrives else "login page" in warning


def states(bench):
    return bench.query("FROM history.alerts ORDER BY alert_id")["state"].tolist()


def test_a_service_that_answers_after_ten_seconds(bench):
    with webhook(lambda text: time.sleep(10) or 200) as (url, taken):
        bench.configure(alerts=[{"url": url}])
        bench.run()
        bench.run()
    assert (len(taken), states(bench)) == (1, ["delivered"])


def test_a_service_that_never_answers_in_time_is_not_flooded(bench):
    calls = []
    with webhook(lambda text: calls.append(text) or time.sleep(1) or 200) as (url, _):
        bench.configure(alerts=[{"url": f"{url.replace('http', 'json')}?rto=0.3&cto=0.2"}])
        for _ in range(3):
            bench.run()
    assert (len(calls), states(bench)) == (2, ["unanswered"])


def test_a_mail_server_that_refuses_one_of_two_addresses(bench):
    received, refused = [], {"gone@example.org"}

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in refused:
                return "550 No such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            received.extend(envelope.rcpt_tos)
            return "250 OK"

    server = Controller(Handler(), hostname="127.0.0.1", port=free_port(), ready_timeout=30)
    server.start()
    to = "gone@example.org,manager@example.org"
    bench.configure(
        alerts=[{"url": f"mailto://127.0.0.1:{server.port}?from=qc@example.org&to={to}"}]
    )
    try:
        bench.run()
        run = bench.run(visits({"R3": 12, "R5": -12}))
        assert received == ["manager@example.org"] * 2
        assert "1 of its 2 addresses refused it" in run.undelivered[0].last_error
        refused.clear()
        bench.run()
    finally:
        server.stop()
    assert (received[2:], states(bench)) == (["gone@example.org"] * 2, ["delivered"] * 2)


def test_a_service_with_a_length_limit_gets_each_line_once(bench):
    outage = iter([200, 500])

    def status(text):
        return 413 if len(text) > 500 else next(outage, 200)

    with webhook(status) as (url, taken):
        bench.configure(alerts=[{"url": url}])
        bench.run(MANY)
        bench.run()
    whole = "\n".join(text for _, text in taken)
    assert [whole.count(f"Rater{i:02}") for i in range(10)] == [1] * 10
    assert states(bench) == ["delivered"]


def test_a_limit_that_apprise_knows_is_kept_without_a_refusal(inbox, monkeypatch):
    from apprise.plugins.custom_json import NotifyJSON

    monkeypatch.setattr(NotifyJSON, "body_maxlen", 160)
    body = " ".join(f"word{i}" for i in range(100))
    Destination(url=inbox.url).send("title", body)
    assert max(len(m["title"] + m["message"]) for m in inbox.messages) <= 160
    assert " ".join(m["message"] for m in inbox.messages) == body


def test_a_message_that_is_always_refused_holds_up_no_other(bench):
    with webhook(lambda text: 403 if "R3" in text else 200) as (url, taken):
        bench.configure(alerts=[{"url": url}])
        bench.run()
        bench.run(visits({"R3": 12, "R5": -12}))
    assert (len(taken), states(bench)) == (1, ["pending", "delivered"])


def test_a_pasted_webhook_keeps_its_path_and_parameters():
    with webhook() as (url, taken):
        Destination(url=f"{url}/hooks/a%20b/?sig=x%2By&format=1").send("title", "body")
    assert taken == [("/hooks/a%20b/?sig=x%2By&format=1", "body")]


def test_the_heartbeat_follows_healthy_runs_only(bench, monkeypatch):
    with webhook() as (url, taken):
        monkeypatch.setenv("BEAT", f"{url}/hunter2")
        bench.configure(heartbeat="${BEAT}")
        for frame in (visits(), None, visits().assign(score="high")):
            bench.run(frame)
    assert [path for path, _ in taken] == ["/hunter2"] * 2
    warning = bench.run(visits()).warning
    assert "heartbeat failed" in warning
    assert "hunter2" not in warning


@pytest.mark.parametrize("mistake", ["checks: [unclosed\n", "shedule: daily\n"])
def test_a_study_file_that_no_longer_loads_is_told_once(bench, inbox, mistake):
    bench.configure(alerts=[{"url": inbox.url}])
    bench.run(visits({}))
    sound = bench.path.read_text()
    for told in (1, 2):
        bench.path.write_text(mistake + sound)
        assert bench.command("run", bench.path) == 2
        with pytest.raises(StudyFileError):
            build_definitions(bench.path, out=bench.out)
        assert len(inbox.messages) == told
        bench.path.write_text(sound)
        build_definitions(bench.path, out=bench.out)
    assert "trial.yaml has a mistake in line" in inbox.messages[0]["message"]


def test_one_evaluator_with_one_cause_is_one_alert(bench, inbox):
    frame = visits().assign(height=visits({})["score"])
    bench.configure(alerts=[{"url": inbox.url}], checks={"raters": RATERS, "again": RATERS})
    bench.run(frame)
    assert [m["title"] for m in inbox.messages] == ["studyqc, trial: 1 confirmed finding"]
    more = {"third": RATERS | {"covariates": "age"}, "heights": RATERS | {"outcome": "height"}}
    bench.configure(checks=bench.settings["checks"] | more)
    bench.run()
    assert len(inbox.messages) == 1
    bench.run(frame.assign(height=frame["score"]))
    assert len(inbox.messages) == 2


def test_where_no_finding_is_tolerated_each_new_one_is_told(bench, inbox):
    check = {"kind": "univariate", "column": "score", "tolerated_share": 0, "passes": 3}
    bench.configure(alerts=[{"url": inbox.url}], checks={"scores": check})
    frame, told = visits({}), []
    for row, value in ((7, 987), (7, 988), (9, 5)):
        frame.loc[row, "score"] = value
        bench.run(frame)
        told.append(len(inbox.messages))
    assert told == [1, 1, 2]
