"""The options of `studyqc init`. Nothing heavy is imported here, so that `--help` stays quick."""

from argparse import ArgumentParser
from pathlib import Path

ROLES = {
    "evaluator": "who measured; repeat it if a row has several evaluators",
    "participant": "who was measured; repeat it if the id has several parts",
    "time": "the date, or the time since the start of the study",
    "site": "the site within which evaluators are compared",
    "cluster": "the village, school or household",
    "test": "which test a row holds, where each result has a row of its own",
    "duration": "how long the form took, or the time of day at which it was begun",
}


def add_init_options(parser: ArgumentParser) -> None:
    origin = parser.add_mutually_exclusive_group(required=True)
    origin.add_argument("export", nargs="?", type=Path, metavar="EXPORT", help="a data file")
    for option, meaning in (
        ("--redcap", "a REDCap server's API; the token is read from REDCAP_TOKEN"),
        ("--odk", "an ODK Central server; the login is read from ODK_EMAIL and ODK_PASSWORD"),
        ("--sql", "a database, such as 'postgresql://reader:${DB_PASSWORD}@host/study'"),
    ):
        origin.add_argument(option, metavar="URL", help=meaning)
    parser.add_argument("--project", type=int, metavar="NUMBER", help="with --odk")
    parser.add_argument("--form", metavar="ID", help="with --odk")
    parser.add_argument("--table", metavar="NAME", help="with --sql")
    parser.add_argument("--dictionary", type=Path, metavar="FILE", help="a REDCap data dictionary")
    parser.add_argument("--encoding", metavar="NAME", help="of a text file, such as cp1251")
    parser.add_argument(
        "--output", type=Path, default="study.yaml", metavar="FILE", help="default: study.yaml"
    )
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    roles = parser.add_argument_group(
        "roles", "Name a column where init guesses wrongly, or write `none` if there is none."
    )
    for role, meaning in ROLES.items():
        roles.add_argument(f"--{role}", action="append", metavar="COLUMN", help=meaning)
