"""Any check as a Pandera check. Importing this imports Pandera."""

from typing import Any

import numpy as np
import pandas as pd
from pandera.api.base.checks import CheckResult as PanderaResult
from pandera.pandas import Check as PanderaCheck

from .result import CheckResult


class WholeTableCheck(PanderaCheck):
    """Its failure cases are sentences, where Pandera's own would be the cells of whole rows."""

    def __call__(self, check_obj: Any, column: str | None = None) -> PanderaResult:
        if not isinstance(check_obj, pd.DataFrame) or column is not None:
            raise TypeError("Put this among the checks of the DataFrameSchema, not of a Column.")
        assert self._check_fn is not None
        result: CheckResult = self._check_fn(check_obj)
        if result.passed:
            return PanderaResult(True, True, check_obj, None)
        cases = result.findings[["subject", "measure", "explanation"]].to_numpy().tolist()
        cases += [("all", "not checked", why) for why in (result.reason, result.rows.loss) if why][
            :1
        ]
        table = pd.DataFrame(cases, columns=["index", "column", "failure_case"])
        kept = ~np.isin(np.arange(len(check_obj)), result.records["position"])
        return PanderaResult(pd.Series(kept, check_obj.index), False, check_obj, table)
