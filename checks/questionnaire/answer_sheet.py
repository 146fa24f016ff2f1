"""Turns a table's item columns into answer codes, and accounts for every cell it cannot use."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.questionnaire.answers import SKIPPED, Answers
from ..columns.answers import is_out_of_order, order_of_codes
from ..context import Context
from ..errors import CheckError
from ..frames import as_text, numbers
from ..names import matching, natural
from ..wording import named
from .settings import QuestionnaireSettings, plain

# More invalid answers to one item than both of these are a wrong setting, not slips of the pen.
_INVALID_SHARE, _INVALID_COUNT = 0.1, 5


@dataclass(frozen=True)
class Sheet:
    """Every row of the table. Items are sorted by name, so no result depends on their order."""

    items: pd.Index  # (J,)
    asked_order: Ints  # (J,) positions in `items`, as the settings list them
    scales: list[pd.Index]  # the items of each, as the settings list them
    reverse: Flags  # (J,)
    answers: Answers  # as given, not yet reversed
    invalid: Ints  # (rows,) answers that were out of range or no known label
    durations: Floats | None  # (rows,)
    invalid_rows: dict[str, Ints]  # where those are, by item

    @property
    def filled(self) -> Flags:
        """(rows,) some item holds something."""
        return (self.answers.answered > 0) | (self.invalid > 0)


def read_sheet(frame: pd.DataFrame, settings: QuestionnaireSettings, context: Context) -> Sheet:
    asked, scales = _item_columns(frame, settings)
    items = pd.Index(sorted(asked, key=natural))
    lowest, highest = settings._bounds()
    codes = np.empty((len(frame), len(items)), dtype=np.int8, order="F")
    invalid = np.zeros(len(frame), dtype=np.int64)
    invalid_rows = {}
    for position, item in enumerate(items):
        labels = context.labels.get(item, {})
        values = _values(frame, item, settings, labels) - lowest
        valid = (values >= 0) & (values <= highest - lowest) & (values == np.floor(values))
        codes[:, position] = np.where(valid, values, SKIPPED)
        wrong = ~(valid | np.isnan(values))
        if wrong.any():
            shown = {} if item in context.withheld else labels
            _refuse_many(frame[item], wrong, valid, settings, shown)
            invalid += wrong
            invalid_rows[item] = np.flatnonzero(wrong)
    return Sheet(
        items,
        items.get_indexer(pd.Index(asked)),
        scales,
        _reversed(items, settings.reverse),
        Answers(codes, highest - lowest),
        invalid,
        None if settings.duration is None else _durations(frame, settings.duration),
        invalid_rows,
    )


def _item_columns(
    frame: pd.DataFrame, settings: QuestionnaireSettings
) -> tuple[list[str], list[pd.Index]]:
    """All the items in the order asked, and those of each scale."""
    taken = {*(settings.respondent or ()), *(settings.wave or ()), settings.duration}
    names = [name for name in frame.columns if isinstance(name, str) and name not in taken]

    def columns(patterns: tuple[str, ...]) -> list[str]:
        return list(dict.fromkeys(name for item in patterns for name in matching(item, names)))

    scales = [columns(patterns) for patterns in settings.scales.values()]
    items = list(dict.fromkeys(chain(columns(settings.items), *scales)))
    for item in items:
        if names.count(item) > 1:
            raise CheckError(f"items: two columns are named '{item}'. Rename one.")
    if len(items) < 2:
        raise CheckError(
            f"items: a questionnaire needs two items or more, and this has {len(items)}. "
            "For a single column use a univariate check."
        )
    return items, [pd.Index(scale) for scale in scales]


def _reversed(items: pd.Index, patterns: tuple[str, ...]) -> Flags:
    reverse = np.zeros(len(items), dtype=bool)
    for pattern in patterns:
        matches = matching(pattern, list(items))
        if not matches:
            raise CheckError(f"reverse: '{pattern}' is not among `items` or `scales`. Add it.")
        reverse |= items.isin(matches)
    return reverse


def _values(
    frame: pd.DataFrame, item: str, settings: QuestionnaireSettings, labels: Mapping[str, str]
) -> Floats:
    """NaN for a skipped item, and infinity for text that is no answer. `labels` are the file's."""
    if settings.labels is None:
        try:
            return numbers(frame, item)
        except CheckError as error:
            raise CheckError(
                f"{error} If answers are given as text, list them under `labels`; "
                "if the column is no item, narrow `items`."
            ) from None
    cells, distinct = pd.factorize(frame[item])
    texts = as_text(pd.Index(distinct)).map(plain)
    # A bare list of labels does not say which number stands for which answer.
    coded = (
        settings.range is not None
        or isinstance(settings.labels, dict)
        or settings._first_code() is not None
    )
    listed = settings._label_codes()
    by_label = {
        plain(c): listed[plain(text)] for c, text in labels.items() if plain(text) in listed
    }
    # Where the file's codes are not the steps of the scale, a bare code means nothing.
    coded &= all(code == str(step) for code, step in by_label.items())
    known = {"": np.nan, **listed, **by_label}
    as_numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").fillna(np.inf)
    values = [
        known.get(text, number if coded else np.inf)
        for text, number in zip(texts, as_numbers, strict=True)
    ]
    return np.array([*values, np.nan], dtype=float)[cells]


def order_warnings(sheet: Sheet, settings: QuestionnaireSettings, context: Context) -> list[str]:
    """Choices that were edited in a survey tool keep the codes that they were first given."""
    lowest, highest = settings._bounds()
    orders = {}
    for item in sheet.items.difference(pd.Index(list(context.withheld)), sort=False):
        labels = context.labels.get(item, {})
        codes = [code for code in order_of_codes(labels) if lowest <= code <= highest]
        by_label = any(plain(label) in settings._label_codes() for label in labels.values())
        if is_out_of_order(codes) and not by_label:
            orders[item] = ", ".join(f"{code} = {labels[str(code)]}" for code in codes)
    if not orders:
        return []
    return [
        f"The codes of {named(list(orders), 5)} run in another order than their labels "
        f"({next(iter(orders.values()))}), so the scores may flag the wrong respondents. In place "
        "of `range`, list the answers' texts under `labels`, from lowest to highest."
    ]


def expected_answers(settings: QuestionnaireSettings) -> str:
    if settings.labels is not None:
        return "among `labels`"
    return "whole numbers from {} to {}".format(*settings._bounds())


def _refuse_many(
    column: pd.Series,
    wrong: Flags,
    valid: Flags,
    settings: QuestionnaireSettings,
    labels: Mapping[str, str],
) -> None:
    count, given = int(wrong.sum()), int((wrong | valid).sum())
    if count > max(_INVALID_COUNT, _INVALID_SHARE * given):
        commonest = as_text(pd.Index(column[wrong])).value_counts().sort_index().idxmax()
        label = f" ({labels[commonest]})" if commonest in labels else ""
        remedy = "Correct `range`" if settings.labels is None else "Complete `labels` and `range`"
        raise CheckError(
            f"items: {count:,} of {given:,} answers in '{column.name}' are not "
            f"{expected_answers(settings)}, most often '{commonest}'{label}. {remedy}, make that "
            "a missing value, or narrow `items` if the column is no item."
        )


def _durations(frame: pd.DataFrame, name: str) -> Floats:
    if pd.api.types.is_timedelta64_dtype(frame[name]):
        return frame[name].dt.total_seconds().to_numpy(dtype=np.float64, na_value=np.nan)
    return numbers(frame, name)
