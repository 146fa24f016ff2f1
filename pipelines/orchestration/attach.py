"""Attaches a check to an asset that a project already has."""

from collections.abc import Sequence

import dagster as dg
import pandas as pd

from ...assets.dagster.metadata import outlier_check_result
from ...checks import CheckError
from ...checks.base import Check
from ..run.run_checks import evaluated


def attach_check(
    asset: dg.AssetsDefinition | dg.AssetKey | str | Sequence[str],
    check: Check,
    *,
    name: str | None = None,
) -> dg.AssetChecksDefinition:
    """A WARN asset check that runs `check` on the DataFrame that `asset` returns.

    `name` defaults to the check's kind. Nothing is stored, so there is no history or alerting.
    """
    check_name = name or check.kind

    @dg.asset_check(asset=asset, name=check_name, description=check.purpose)
    def attached(frame: pd.DataFrame) -> dg.AssetCheckResult:
        try:
            result = check.run(frame, check_name)
        except CheckError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        return outlier_check_result(evaluated(check_name, check, result))

    return attached
