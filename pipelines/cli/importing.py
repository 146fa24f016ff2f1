"""`studyqc import`: the sites' answers."""

from argparse import Namespace

from ...assets.store.reviews import Reviewer, ReviewRefused
from ..errors import UsageError
from ..export.answered import import_answers, read_sheet
from .stores import named_stores
from .terminal import FAILED, login_name, say, shown

_LISTED = 50


def import_sheets(arguments: Namespace) -> int:
    stores = named_stores(arguments.out, arguments.study)
    sheets = [read_sheet(path, shown(path)) for path in arguments.files]
    if len(stores) > 1:
        ids = {finding_id for sheet in sheets for finding_id in sheet["finding_id"]}
        homes = []
        for store in stores:
            with store.session() as session:
                if not ids.isdisjoint(session.column("SELECT finding_id FROM findings")):
                    homes.append(store)
        if len(stores := homes) != 1:
            raise UsageError("It is not clear which study these sheets are of. Add --study NAME.")
    try:
        imported = import_answers(stores[0], sheets, Reviewer(arguments.by or login_name()))
    except ReviewRefused as refusal:
        raise UsageError(str(refusal)) from None
    say(f"Study {stores[0].name}: {imported.summary}")
    for sentence in imported.not_applied[:_LISTED]:
        say(f"Not applied: {sentence}", 2)
    if len(imported.not_applied) > _LISTED:
        say(f"Not applied: {len(imported.not_applied) - _LISTED:,} more rows.", 2)
    for warning in imported.warnings:
        say(f"Warning: {warning}", 2)
    return FAILED if imported.not_applied else 0
