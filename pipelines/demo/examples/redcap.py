"""A simulated REDCap project: its data dictionary, a full export, and another three weeks later."""

from datetime import date
from itertools import zip_longest

import numpy as np
import pandas as pd

ABOUT = (
    "Ten nurses at two sites measure blood pressure and weight. Nurse 7's monitor reads 25 mmHg "
    "high until 14 April 2025. One weight is typed as 712, and corrected in the later export. "
    "One smoker's cigarettes are blank, and one call after four weeks is missing."
)
_NURSES, _FIRST_EXPORT, _SECOND_EXPORT = 10, 400, 600
_HEADER = [
    *("Variable / Field Name", "Form Name", "Section Header", "Field Type", "Field Label"),
    *("Choices, Calculations, OR Slider Labels", "Field Note"),
    *("Text Validation Type OR Show Slider Number", "Text Validation Min", "Text Validation Max"),
    *("Identifier?", "Branching Logic (Show field only if...)", "Required Field?"),
    *("Custom Alignment", "Question Number (surveys only)", "Matrix Group Name"),
    *("Matrix Ranking?", "Field Annotation"),
]
_AT_EVERY_VISIT = ("record_id", "visit_date", "nurse")
_STAFF = " | ".join(f"{code}, N{code:02}" for code in range(1, _NURSES + 1))
# Name, type, label, choices, note, validation, minimum, maximum, identifier, logic, required.
_FIELDS = [
    ("record_id", "text", "Record ID"),
    ("visit_date", "text", "Date of visit", "", "", "date_ymd"),
    ("nurse", "dropdown", "Nurse", _STAFF),
    ("hospital_number", "text", "Hospital number", "", "", "", "", "", "y"),
    ("age", "text", "Age", "", "years", "integer", "18", "110"),
    ("sex", "radio", "Sex", "1, Female | 2, Male"),
    ("systolic", "text", "Systolic blood pressure", "", "mmHg", "integer", "60", "260"),
    ("weight", "text", "Weight", "", "kg", "number", "30", "250"),
    ("smoker", "yesno", "Smokes"),
    (
        "cigarettes",
        "text",
        "Cigarettes a day",
        "",
        "",
        "integer",
        "",
        "",
        "",
        "[smoker] = '1'",
        "y",
    ),
]


def files() -> dict[str, str]:
    records = _records(np.random.default_rng(1))
    first = records.head(_FIRST_EXPORT).copy()
    first.loc[122, "weight"] = 712
    first.loc[first[first["smoker"] == 1].index[3], "cigarettes"] = None
    calls = _calls(records, np.random.default_rng(2))
    fields = (
        [name, "visit" if name in _AT_EVERY_VISIT else "baseline", "", *rest]
        for name, *rest in _FIELDS
    )
    dictionary = pd.DataFrame([dict(zip_longest(_HEADER, field)) for field in fields])
    tables = {
        "Heart_DataDictionary_2025-04-14.csv": dictionary,
        "Heart_DATA_2025-04-14_0900.csv": _export(
            first, calls[calls["record_id"] != 1017], date(2025, 4, 14)
        ),
        "later/Heart_DATA_2025-05-05_0900.csv": _export(records, calls, date(2025, 5, 5)),
    }
    return {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()}


def _export(baselines: pd.DataFrame, calls: pd.DataFrame, day: date) -> pd.DataFrame:
    whole = baselines.astype(dict.fromkeys(baselines.select_dtypes("integer"), "Int64"))
    both = pd.concat([whole, calls[calls["visit_date"] < day]])
    return both.sort_values("record_id", kind="stable")


def _calls(baselines: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    later = pd.to_timedelta(28 + random.integers(-4, 5, len(baselines)), "D")
    return baselines[["record_id", "redcap_data_access_group", "nurse", "visit_complete"]].assign(
        redcap_event_name="call_arm_1",
        visit_date=(pd.to_datetime(baselines["visit_date"]) + later).dt.date,
    )


def _records(random: np.random.Generator) -> pd.DataFrame:
    number = np.arange(_SECOND_EXPORT)
    week, nurse = number * 6 // _FIRST_EXPORT, number % _NURSES + 1
    day = np.sort(7 * week + random.integers(0, 5, len(number)))
    age, sex = random.integers(35, 80, len(number)), random.integers(1, 3, len(number))
    is_north = nurse <= _NURSES // 2
    systolic = 104 + 0.4 * age + 6 * is_north + random.normal(0, 12, len(number))
    systolic += 25 * ((nurse == 7) & (number < _FIRST_EXPORT))
    weight = random.normal(60 + 11 * sex, 10).round(1)
    weight[122] = 71.2
    hospital_numbers = [f"H{n}" for n in random.integers(10**6, 10**7, len(number))]
    smokes = random.random(len(number)) < 0.2
    return pd.DataFrame(
        {
            "record_id": number + 1001,
            "redcap_event_name": "baseline_arm_1",
            "redcap_data_access_group": np.where(is_north, "north", "south"),
            "visit_date": (pd.Timestamp("2025-03-03") + pd.to_timedelta(day, "D")).date,
            "nurse": nurse,
            "visit_complete": 2,
            "hospital_number": hospital_numbers,
            "age": age,
            "sex": sex,
            "systolic": systolic.round().astype(int),
            "weight": weight,
            "smoker": smokes.astype(int),
            "cigarettes": pd.Series(random.integers(2, 31, len(number)), dtype="Int64").where(
                smokes
            ),
            "baseline_complete": 2,
        }
    )
