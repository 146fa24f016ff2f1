"""Puts the questions of `studyqc init` to the user at a terminal."""

import re

from ...assets.sources.reading.headers import locate
from ...checks.errors import suggestion
from ...checks.wording import counted
from ..errors import UsageError
from ..init.explanation import MEANINGS
from ..init.questions import NAMES, NONE, Candidate, Question
from .terminal import say

_VALUES_SHOWN, _LONGEST_VALUE = 4, 24


def ask(question: Question) -> list[str]:
    say()
    return _ask_for_names(question) if question.role == NAMES else _ask_for_role(question)


def _ask_for_role(question: Question) -> list[str]:
    options: list[Candidate | None] = list(question.candidates)
    options.insert(len(options) if question.is_likely else 0, None)
    say(f"Which column{_place(question)} says {MEANINGS[question.role]}?")
    for number, option in enumerate(options, 1):
        say(f"{number}. {_shown(option, question) if option else 'None of these'}", 2)
        if option:
            say("; ".join(option.reasons).capitalize() + ".", 5)
    while True:
        answer = _answer("Type a number or a column's name, or press Enter for 1: ") or "1"
        if answer.isdecimal() and 1 <= int(answer) <= len(options):
            chosen = options[int(answer) - 1]
            return list(chosen.columns) if chosen else []
        if answer.lower() == NONE:
            return []
        if not (name := locate([answer], question.table.own).get(answer)):
            say(
                f"There is no column or number '{answer}'. {suggestion(answer, question.table.own)}"
            )
        elif objection := question.objection(name):
            say(objection[0].upper() + objection[1:])
        else:
            offered = (c.columns for c in question.candidates if c.columns[-1] == name)
            return list(next(offered, [name]))


def _ask_for_names(question: Question) -> list[str]:
    """Gives the columns to withhold."""
    names = {str(number): c for number, c in enumerate(question.candidates, 1)}
    say(f"These columns{_place(question)} may hold people's names:")
    for number, candidate in names.items():
        say(f"{number}. {_shown(candidate, question)}", 2)
    while True:
        answer = _answer("Press Enter to withhold all, or type the numbers that may be published: ")
        public = set(re.findall(r"[^\s,;]+", answer))
        if public <= names.keys():
            return [c.columns[0] for number, c in names.items() if number not in public]
        say(f"Type numbers from 1 to {len(names)}, with spaces between them.")


def _place(question: Question) -> str:
    name = question.table.sheet.name
    return "" if name == "records" else f" of {name}"


def _shown(candidate: Candidate, question: Question) -> str:
    column = question.table[candidate.columns[-1]]
    values = column.values.dropna().astype("str").unique()
    some = [column.labels.get(value, value)[:_LONGEST_VALUE] for value in values[:_VALUES_SHOWN]]
    return f"{candidate}, with {counted(len(values), 'value')} such as {', '.join(some)}"


def _answer(prompt: str) -> str:
    try:
        print(prompt, end="", flush=True)
        return input().strip()
    except (EOFError, KeyboardInterrupt):
        raise UsageError("The question got no answer, so nothing was written.") from None
