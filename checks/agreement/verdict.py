"""What back-checks and exercises share: the levels of evidence, and their findings."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...detectors.arrays import Floats, Ints
from ...detectors.staff.evidence import log_boundary
from ..result import Plots
from ..staff.findings import StaffPhrases, states
from .settings import AgreementSettings
from .tables import LOG_TEN, missed_limits, passed_all

BEFORE_REPAIR = "they are from before the evaluator's repair"
# A question is no one's fault if it differs more often than this, by so many standard errors.
UNSTABLE, BEYOND_DOUBT = 0.2, 3
_SUSPECT = 10  # times less evidence than confirms
Cells = Callable[[str, str], pd.DataFrame]  # the records of an evaluator in a column


@dataclass(frozen=True)
class Bounds:
    """Of log evidence."""

    confirmed: float

    @classmethod
    def among(cls, people: int, alpha: float) -> "Bounds":
        return cls(log_boundary(alpha, people))

    @property
    def suspect(self) -> float:
        return max(self.confirmed - np.log(_SUSPECT), np.log(_SUSPECT))


@dataclass
class AgreementFindings:
    say: StaffPhrases
    flags: list[dict[str, object]] = field(default_factory=list)
    _records: list[pd.DataFrame] = field(default_factory=list)

    def add(self, records: pd.DataFrame, *sentences: str, **flag: object) -> None:
        self._records.append(records.assign(flag=len(self.flags)))
        usual: dict[str, object] = {
            "occasion": None,
            "level": "suspect",
            "direction": "high",
            "plot": None,
        }
        usual["statistic"] = flag["value"]
        self.flags.append(usual | flag | {"explanation": " ".join(filter(None, sentences))})

    def add_evidence(
        self,
        records: pd.DataFrame,
        log_evidence: float,
        bounds: Bounds,
        *sentences: str,
        **flag: object,
    ) -> None:
        level = "confirmed" if log_evidence > bounds.confirmed else "suspect"
        sizes = {"statistic": log_evidence / LOG_TEN, "threshold": bounds.confirmed / LOG_TEN}
        self.add(records, *sentences, level=level, **sizes, **flag)

    def add_missed_limits(
        self,
        scores: pd.DataFrame,
        check: AgreementSettings,
        units: Mapping[str, str],
        cells: Cells,
        more: Callable[[str, str], str] = lambda subject, column: "",
    ) -> None:
        for subject, column, value, limit, words in missed_limits(scores, check, units):
            self.add(
                cells(subject, column),
                f"{self.say.who(subject)} has not passed in {column}, with {words}.",
                more(subject, column),
                subject=subject,
                occasion=column,
                measure="limit",
                value=value,
                threshold=limit,
                plot=plot_title(column),
                direction="high" if value > limit else "low",
            )

    def tables(self, plots: Plots) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
        """The confirmed first."""
        if not self.flags:
            return None, None
        flags, records = pd.DataFrame(self.flags), pd.concat(self._records, ignore_index=True)
        flags["plot"] = flags["plot"].where(flags["plot"].isin(list(plots)))
        order = np.argsort(flags["level"].to_numpy() != "confirmed", kind="stable")
        return flags.iloc[order], records.assign(
            flag=np.argsort(order)[records["flag"].to_numpy(dtype=np.int64)]
        )


def plot_title(column: str) -> str:
    return f"Differences in {column}"


def cells_of(rows: Ints, *columns: str) -> pd.DataFrame:
    """Records that show these columns of each row, one after the other."""
    return pd.DataFrame(
        {"position": np.repeat(rows, len(columns)), "column": np.tile(columns, len(rows))}
    )


def worst_first(log_evidence: Floats, bounds: Bounds) -> Iterator[int]:
    order = np.argsort(-np.nan_to_num(log_evidence, nan=-np.inf), kind="stable")
    return (int(who) for who in order if log_evidence[who] > bounds.suspect)


def verdicts(
    everyone: pd.Index,
    log_evidence: Floats,
    bounds: Bounds,
    scores: pd.DataFrame,
    check: AgreementSettings,
) -> pd.DataFrame:
    status = states(
        log_evidence > bounds.confirmed, log_evidence > bounds.suspect, np.isnan(log_evidence)
    )
    table = pd.DataFrame(
        {"subject": everyone, "status": status, "evidence": log_evidence / LOG_TEN}
    )
    passed = table["subject"].map(passed_all(scores, check)).astype("boolean")
    # Errors that cancel out, or that a repeat copies, keep within any limit.
    return table.assign(passed=passed.mask((status == "confirmed") & bool(check.limits), False))
