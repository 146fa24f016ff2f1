"""The commands and their options."""

from argparse import ArgumentParser, ArgumentTypeError
from datetime import date
from importlib.metadata import version
from pathlib import Path

from .init_options import add_init_options


def _folder(text: str) -> Path:
    return Path(text).expanduser().absolute()


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is no date. Write it as 2025-03-28") from None


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"'{text}' is no count. Give a whole number, such as 30")
    return int(text)


def parser() -> ArgumentParser:
    root = ArgumentParser(
        prog="studyqc",
        description="Watch a research study's data while it is being collected.",
        epilog="Exit status: 0 finished; 1 data refused or a step failed; 2 a bad study file or "
        "call; 3 open findings under --fail-on-findings.",
        allow_abbrev=False,
    )
    root.add_argument(
        "--version", action="version", version=f"studyqc {version('dagster-studyqc')}"
    )
    commands = root.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        name: str, handler: str, summary: str, *, studies: str = "", out: str = ""
    ) -> ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(handler=handler)
        if studies:
            about = "study files" + ("; default: every study in --out" if studies == "*" else "")
            added.add_argument("studies", nargs=studies, type=Path, metavar="STUDY", help=about)
        if out:
            about = f"the output folder (default: {out})"
            added.add_argument("--out", type=_folder, default=out, metavar="DIR", help=about)
        return added

    out = "studyqc-out"
    command("demo", "demo:demo", "replay a simulated hearing study", out="studyqc-demo")
    example = command("example", "example:example", "write simulated exports to this folder")
    example.add_argument(
        "name",
        choices=["redcap", "clinics", "survey", "questionnaire"],
        help="the tutorial's REDCap export, or the data of a worked example",
    )

    add_init_options(
        command("init", "authoring:init", "draft a study file from an export or a server")
    )

    about = "try a study and its data; write nothing"
    command("validate", "running:validate", about, studies="+", out=out)

    run = command("run", "running:run", "run studies and print a summary", studies="+", out=out)
    run.add_argument(
        "--fail-on-findings",
        action="store_true",
        help="exit with 3 if a finding is open or a check is incomplete",
    )

    run.add_argument(
        "--accept-shrinkage",
        action="store_true",
        help="use an export that has lost rows on purpose",
    )

    ui = command("ui", "ui:ui", "start Dagster and the desk on loopback", studies="*", out=out)
    ui.add_argument("--port", type=int, default=3000, help="Dagster's port (default: 3000)")
    desk = command("desk", "desk:desk", "review findings in a browser", studies="*", out=out)
    for server, option in ((ui, "--desk-port"), (desk, "--port")):
        server.add_argument(
            option,
            type=int,
            metavar="PORT",
            help="the desk's port (default: the one in the study file's `desk`, or 3001)",
        )

    tokens = desk.add_mutually_exclusive_group()
    tokens.add_argument("--invite", metavar="NAME", help="print a personal token, and exit")
    tokens.add_argument("--revoke", metavar="NAME", help="end a personal token, and exit")

    findings = command("findings", "reviewing:findings", "list findings", studies="*", out=out)
    export = command("export", "reviewing:export", "write CSV and xlsx files", studies="*", out=out)
    export.add_argument("--to", type=_folder, metavar="DIR", help="default: export, under --out")
    export.add_argument(
        "--by", metavar="COLUMN", help="a workbook of records to re-check for each site or person"
    )
    export.add_argument(
        "--recheck", type=_count, metavar="N", help="list N records to visit or measure again"
    )
    for listing in (findings, export):
        listing.add_argument("--all", action="store_true", help="closed findings too")
        listing.add_argument("--check", metavar="NAME", help="only this check's findings")

    review = command("review", "reviewing:review", "record a decision on findings", out=out)
    review.add_argument("ids", nargs="+", metavar="ID", help="as `studyqc findings` lists them")
    decision = review.add_mutually_exclusive_group(required=True)
    decision.add_argument("--acknowledge", action="store_true", help="it is real; it stays open")
    decision.add_argument("--dismiss", action="store_true", help="it is no problem")
    decision.add_argument(
        "--fixed", type=_day, metavar="DATE", help="it was repaired on this day, such as 2025-03-28"
    )
    review.add_argument("--note", metavar="TEXT", help="why")
    review.add_argument("--by", metavar="NAME", help="who decided (default: your login name)")
    review.add_argument("--study", metavar="NAME", help="needed if two studies share the id")

    answers = command("import", "importing:import_sheets", "read the sites' answers", out=out)
    answers.add_argument("files", nargs="+", type=Path, metavar="FILE", help="answered workbooks")
    answers.add_argument("--by", metavar="NAME", help="who sent them (default: your login name)")

    forget = command("forget", "maintaining:forget", "erase a participant who withdrew", out=out)
    forget.add_argument("study", type=Path, metavar="STUDY", help="the study file")
    forget.add_argument("ids", nargs="+", metavar="PARTICIPANT", help="their identifier")
    forget.add_argument(
        "--column", action="append", metavar="NAME", help="the column that holds the identifier"
    )
    forget.add_argument("--absent", action="store_true", help="go on even if nobody matches")
    about = "a finding in whose note the number does mean the participant"
    forget.add_argument("--in-note", action="append", default=[], metavar="ID", help=about)
    forget.add_argument("--by", metavar="NAME", help="who erased (default: your login name)")
    forget.add_argument("--yes", action="store_true", help="do not ask first")

    about = "restore a lost or damaged store"
    command("recover", "maintaining:recover", about, studies="*", out=out)

    alerts = command("alerts", "", "work with alert destinations")
    trial = alerts.add_subparsers(metavar="ACTION", required=True).add_parser(
        "test", help="send a trial message to every destination"
    )
    trial.set_defaults(handler="running:try_alerts")
    trial.add_argument("studies", nargs="+", type=Path, metavar="STUDY", help="study files")

    command("schema", "authoring:schema", "print the study file's JSON Schema")
    return root
