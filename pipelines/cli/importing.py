"""`studyqc import`: the sites' answers."""

from argparse import Namespace

from ...assets.store.reviews import Reviewer, ReviewRefused
from ..errors import UsageError
from ..export.answered import import_answers, read_sheet
from .stores import named_stores
from .terminal import FAILED, login_name, say, shown

_LISTED = 50


def import_sheets(arguments: Namespace) -> int:
    sheets = [read_sheet(path, shown(path)) for path in arguments.files]
    (store,) = named_stores(arguments.out, sheets[0]["study"].dropna().iloc[0])
    try:
        imported = import_answers(store, sheets, Reviewer(arguments.by or login_name()))
    except ReviewRefused as refusal:
        raise UsageError(str(refusal)) from None
    say(f"Study {store.name}: {imported.summary}")
    for sentence in imported.not_applied[:_LISTED]:
        say(f"Not applied: {sentence}", 2)
    if len(imported.not_applied) > _LISTED:
        say(f"Not applied: {len(imported.not_applied) - _LISTED:,} more rows.", 2)
    for warning in imported.warnings:
        say(f"Warning: {warning}", 2)
    return FAILED if imported.not_applied else 0
