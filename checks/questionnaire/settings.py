"""The settings of a questionnaire check, and which of them go together."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ..base import Check
from ..roles import ColumnUse, Content, Role, uses
from ..settings import Identifier, Names, listed

ScoreName = Literal[
    "o_plus",
    "g_plus",
    "mahalanobis",
    "robust_mahalanobis",
    "lof",
    "variance",
    "extreme",
    "longstring",
    "speed",
    "synonyms",
    "antonyms",
    "even_odd",
    "person_total",
    "combined",
]
TestName = Literal["tukey", "adjusted_boxplot", "esd", "esd_t", "chi2", "beta", "top_share"]
ScoreNames = Annotated[
    tuple[ScoreName, ...],
    BeforeValidator(listed, json_schema_input_type=ScoreName | list[ScoreName]),
]

_WIDEST_RANGE = 100
_TESTS_OF_SETTING = {
    "multiplier": ("tukey", "adjusted_boxplot"),
    "adjustment": ("adjusted_boxplot",),
    "suspects": ("esd", "esd_t"),
    "critical": ("esd", "esd_t"),
    "alpha": ("esd", "esd_t", "chi2", "beta"),
    "share": ("top_share",),
}


def plain(label: object) -> str:
    """A label as it is compared: without regard to case or spacing."""
    return " ".join(str(label).split()).casefold()


class QuestionnaireSettings(Check):
    kind: Literal["questionnaire"] = "questionnaire"
    items: Names = ()
    """The item columns in the order asked, by name or by pattern such as `phq_*`."""
    scales: dict[str, Identifier] = Field(default_factory=dict)
    """The scales of one instrument, each with its items. `items` is then optional."""
    range: tuple[int, int] | None = None
    """The lowest and the highest answer, such as [1, 5]. Needed unless there are `labels`."""
    labels: tuple[str, ...] | dict[str, int] | None = None
    """The answers' texts or value labels: from lowest to highest, or each with its code."""
    reverse: Names = ()
    """The reverse-keyed items, by name or by pattern."""
    respondent: Identifier | None = None
    """The column or columns that identify a respondent. Default: the source's key."""
    wave: Identifier | None = None
    """The column or columns that tell a respondent's repeated questionnaires apart."""
    pool_waves: bool = False
    """Compare all waves as one sample, in place of each wave by itself."""
    max_skipped_share: float = Field(default=0.2, ge=0, lt=1)
    """A respondent who skipped more than this share of the items is not assessed."""
    scores: ScoreNames = ("g_plus", "mahalanobis")
    """The outlier scores to compute and test."""
    duration: str | None = None
    """The column with the time taken, in any unit, for the scores `speed` and `combined`."""
    test: TestName = "tukey"
    """How the cut-off of each score is set."""
    multiplier: float = Field(default=1.5, gt=0)
    """For `tukey` and `adjusted_boxplot`: interquartile ranges from the upper quartile."""
    adjustment: Literal["thesis", "published"] = "thesis"
    """For `adjusted_boxplot`: the constant 3.87 of the thesis, or 3 as published in 2008."""
    suspects: Literal["top_half", "tukey"] = "top_half"
    """For `esd` and `esd_t`: test the top half, or only the scores past Tukey's fence."""
    critical: float | None = Field(default=None, gt=0)
    """For `esd` and `esd_t`: a fixed critical deviate, such as 2.698, in place of `alpha`."""
    alpha: float | None = Field(default=None, gt=0, lt=0.5)
    """False-flag rate: a sample's for the ESD (0.05), a respondent's for chi2 and beta (0.0035)."""
    share: float = Field(default=0.05, gt=0, lt=0.5)
    """For `top_share`: the share of respondents to flag."""
    influence: bool = False
    """Compare alpha and H without the flagged respondents with 1,000 random deletions."""
    item_selection: bool = False
    """Sort the items into Mokken scales."""
    forward_search: bool = False
    """Run the forward search for suspect respondents and influential clusters."""
    search_items: Literal["scale", "all"] = "scale"
    """The forward search uses the longest Mokken scale among the items, or all of them."""
    lower_bound: float = Field(default=0.3, ge=0, lt=1)
    """The least scalability Hj with which an item joins a Mokken scale."""

    def column_uses(self) -> list[ColumnUse]:
        holds: Content = "number" if self.labels is None else "answer"
        scales = [("scales", names, Role.MEASUREMENT) for names in self.scales.values()]
        patterns = [
            ("items", self.items, Role.MEASUREMENT),
            *scales,
            ("reverse", self.reverse, Role.COVARIATE),
        ]
        return [
            *uses("respondent", self.respondent, Role.PARTICIPANT),
            *uses("wave", self.wave, Role.COVARIATE),
            *uses("duration", self.duration, Role.COVARIATE, "number"),
            *(
                ColumnUse(setting, name, role, holds, pattern=any(sign in name for sign in "*?["))
                for setting, names, role in patterns
                for name in names
            ),
        ]

    def __hash__(self) -> int:
        # `scales` is a dict, which pydantic's own hash refuses.
        return hash((self.items, self.range, self.scores))

    def _bounds(self) -> tuple[int, int]:
        if self.range is not None:
            return self.range
        if isinstance(self.labels, dict):
            return min(self.labels.values()), max(self.labels.values())
        lowest = self._first_code() or 0
        return lowest, lowest + len(self.labels or ()) - 1

    def _first_code(self) -> int | None:
        """The lowest answer, if the listed labels that are plain numbers agree on it."""
        labels = enumerate(map(plain, self.labels or ()))
        starts = {int(text) - step for step, text in labels if re.fullmatch(r"-?\d{1,9}", text)}
        return starts.pop() if len(starts) == 1 else None

    def _label_codes(self) -> Mapping[str, int]:
        if isinstance(self.labels, dict):
            return {plain(label): code for label, code in self.labels.items()}
        lowest = self._bounds()[0]
        return {plain(label): lowest + step for step, label in enumerate(self.labels or ())}

    def _changed(self, setting: str) -> bool:
        return getattr(self, setting) != type(self).model_fields[setting].default

    @field_validator("labels", mode="before")
    @classmethod
    def _labels_are_text(cls, labels: object) -> object:
        if labels is None:
            return None
        if not isinstance(labels, list | tuple | dict) or len(labels) < 2:
            raise ValueError("List two labels or more, from the lowest answer to the highest.")
        if any(isinstance(label, bool) or label is None for label in labels):
            raise ValueError('Put labels such as "true", "false" and "null" in quotes.')
        if len({plain(label) for label in labels}) < len(labels):
            raise ValueError("Two labels differ only in case or spacing. Keep one of them.")
        return labels

    @model_validator(mode="after")
    def _answers_are_defined(self) -> Self:
        if not self.items and not self.scales:
            raise ValueError("Name the item columns under `items`, or under `scales`.")
        if self.range is None and self.labels is None:
            raise ValueError("Give the lowest and highest answer, as in `range: [1, 5]`.")
        lowest, highest = self._bounds()
        if not 0 < highest - lowest <= _WIDEST_RANGE:
            raise ValueError(
                f"`range` must run upward over at most {_WIDEST_RANGE} steps, as in [1, 5]."
            )
        if isinstance(self.labels, tuple) and len(self.labels) != highest - lowest + 1:
            raise ValueError(
                f"`range` has {highest - lowest + 1} answers and `labels` has {len(self.labels)}. "
                "Give one label an answer, or each label with its code, as in {Never: 1}."
            )
        if any(not lowest <= code <= highest for code in self._label_codes().values()):
            raise ValueError(
                "A code in `labels` lies outside `range`. Widen the range, or declare that "
                "answer under the source's `missing`."
            )
        return self

    @model_validator(mode="after")
    def _scores_fit(self) -> Self:
        if not self.scores and not self.forward_search:
            raise ValueError("Name at least one of `scores`, or set `forward_search: true`.")
        if len(set(self.scores)) < len(self.scores):
            raise ValueError("`scores` names a score twice. Remove one.")
        if "speed" in self.scores and self.duration is None:
            raise ValueError("The score `speed` needs `duration`, the column with the time taken.")
        if not {"speed", "combined"} & set(self.scores) and self.duration is not None:
            raise ValueError(
                "`duration` has no effect without the score `combined` or `speed`. "
                "Add that to `scores`."
            )
        if "even_odd" in self.scores and len(self.scales) < 3:
            raise ValueError(
                "The score `even_odd` compares the two halves of several scales. "
                "Name three or more under `scales`."
            )
        others = [score for score in self.scores if not score.endswith("mahalanobis")]
        if self.test in ("chi2", "beta") and others:
            raise ValueError(
                f"The test `{self.test}` holds only for Mahalanobis distances, not for "
                f"`{others[0]}`. Set `scores: [mahalanobis]`, or choose another test."
            )
        return self

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        for setting, tests in _TESTS_OF_SETTING.items():
            if self._changed(setting) and self.test not in tests:
                raise ValueError(
                    f"`{setting}` has no effect on the test `{self.test}`. Remove it, or set "
                    f"`test` to {' or '.join(tests)}."
                )
        if self.critical is not None and self.alpha is not None:
            raise ValueError("`critical` and `alpha` both set the ESD's cut-off. Remove one.")
        needs = {
            "pool_waves": (self.wave is not None, "`wave`"),
            "search_items": (self.forward_search, "`forward_search: true`"),
            "lower_bound": (self.forward_search or self.item_selection, "`item_selection: true`"),
        }
        for setting, (present, needed) in needs.items():
            if self._changed(setting) and not present:
                raise ValueError(f"`{setting}` needs {needed}. Add that, or remove it.")
        return self
