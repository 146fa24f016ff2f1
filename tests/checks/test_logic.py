"""The language of rules, held against a plain evaluation of one row at a time, and fuzzed."""

import operator
import random
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studyqc.checks.context import Context
from studyqc.checks.logic.evaluation import Evaluation
from studyqc.checks.logic.functions import FUNCTIONS
from studyqc.checks.logic.redcap_rows import RedcapRows
from studyqc.checks.logic.redcap_syntax import redcap_logic
from studyqc.checks.logic.syntax import condition, formula
from studyqc.checks.logic.tree import LogicError, references

TODAY = Context(today=date(2025, 3, 10))
ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


def verdicts(text, context=TODAY, **columns):
    frame = pd.DataFrame(columns)
    holds = Evaluation(frame, len(frame), context).holds(condition(text))
    return [None if np.isnan(x) else bool(x) for x in holds]


def computed(text, **columns):
    frame = pd.DataFrame(columns)
    found = RedcapRows(frame, TODAY)(redcap_logic(text))
    values = np.broadcast_to(found.number, len(frame))
    unknown = np.broadcast_to(found.unknown, len(frame))
    return ["?" if u else None if np.isnan(x) else x for x, u in zip(values, unknown, strict=True)]


# An expression is its text in the study file, its text in REDCap, and its value in one row. None is
# a blank, or undecided. The two languages differ in what = makes of a blank.
def strict(function, *parts):
    def value(row, redcap):
        values = [part[2](row, redcap) for part in parts]
        return None if None in values else function(*values)

    return value


def written(template, *parts):
    return (template.format(*(part[language] for part in parts)) for language in (0, 1))


def column(name):
    return name, f"[{name}]", lambda row, redcap: row[name]


def literal(value):
    return f"({value!r})", f"({value!r})", lambda row, redcap: value


def binary(sign, a, b):
    return *written(f"({{}} {sign} {{}})", a, b), strict((SIGNS | ORDERS)[sign], a, b)


def total(a, b):
    def value(row, redcap):
        values = [x for part in (a, b) if (x := part[2](row, redcap)) is not None]
        return sum(values) if values else None

    return *written("sum({}, {})", a, b), value


def equal(a, b):
    def value(row, redcap):
        x, y = (part[2](row, redcap) for part in (a, b))
        x, y = (z.strip().lower() if isinstance(z, str) else z for z in (x, y))
        return x == y if redcap or None not in (x, y) else None

    return f"({a[0]} == {b[0]})", f"({a[1]} = {b[1]})", value


def connected(word, a, b):
    def value(row, redcap):
        values, deciding = [part[2](row, redcap) for part in (a, b)], word == "or"
        return deciding if deciding in values else None if None in values else not deciding

    return *written(f"({{}} {word} {{}})", a, b), value


def filled(a):
    return f"filled({a[0]})", f"({a[1]} <> '')", lambda row, redcap: a[2](row, redcap) is not None


numbers = st.recursive(
    st.sampled_from("abc").map(column) | st.integers(-2, 2).map(literal),
    lambda inner: (
        st.builds(binary, st.sampled_from(list(SIGNS)), inner, inner)
        | st.builds(total, inner, inner)
        | inner.map(lambda a: (*written("abs({})", a), strict(abs, a)))
    ),
    max_leaves=4,
)
texts = st.sampled_from("st").map(column) | st.sampled_from(["x", "Y"]).map(literal)
dates = st.sampled_from("de").map(column)
conditions = st.recursive(
    st.one_of(
        *(st.builds(binary, st.sampled_from(list(ORDERS)), own, own) for own in (numbers, dates)),
        *(st.builds(equal, own, own) for own in (numbers, texts, dates)),
        st.builds(filled, numbers | texts | dates),
    ),
    lambda inner: (
        st.builds(connected, st.sampled_from(["and", "or"]), inner, inner)
        | inner.map(lambda a: (*written("(not {})", a), strict(operator.not_, a)))
    ),
    max_leaves=5,
)
CELLS = {
    **dict.fromkeys("abc", (None, -1, 0, 1, 2)),
    **dict.fromkeys("st", (None, "x", "X ", "y", "z")),
    **dict.fromkeys("de", (None, date(2025, 1, 1), date(2025, 1, 2))),
}
_random = random.Random(0)
ROWS = [{name: _random.choice(values) for name, values in CELLS.items()} for _ in range(60)]
# Numbers as floats, as integers and as text; dates as dates and as text.
FRAME = pd.DataFrame(ROWS).astype({"b": "Int64", "t": "category", "d": "datetime64[s]"})
FRAME = FRAME.astype({"c": "Int64"}).astype({"c": "str", "e": "str"})


@given(conditions)
@settings(max_examples=300)
def test_columns_give_what_each_row_gives_alone(expression):
    own, redcap, value = expression
    found = {True: RedcapRows(FRAME, TODAY).holds(redcap_logic(redcap))}
    if references(redcap_logic(redcap)):
        found[False] = Evaluation(FRAME, len(FRAME), TODAY).holds(condition(own))
    for is_redcap, holds in found.items():
        expected = [value(row, is_redcap) for row in ROWS]
        assert [None if np.isnan(x) else bool(x) for x in holds] == expected


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("12 <= a <= 55", {"a": [11, 12, 56, None]}, [False, True, False, None]),
        ("a + b == 0.3", {"a": [0.1, 0.2], "b": [0.2, 0.2]}, [True, False]),
        ("a in [1, 3] AND a not in (3, 4)", {"a": ["1", "2", "3"]}, [True, False, False]),
        ("a != ''", {"a": ["x", " ", None]}, [True, False, False]),
        (
            "a == b",
            {"a": ["07", "Tin", "1" * 18], "b": ["7", "tin ", "1" * 17 + "2"]},
            [True, True, False],
        ),
        ("a = 1", {"a": [True, False]}, [True, False]),
        ("-a**2 == -4 and 2^a == 4", {"a": [2]}, [True]),
        (r"matches(a, '^\d{5}')", {"a": ["01234", "123456", None]}, [True, False, None]),
        ("matches(a, '[0-9]{5}')", {"a": [12345.0, 123.0]}, [True, False]),
        ("a <= today", {"a": ["2025-03-10 23:00", "2025-03-11"]}, [True, False]),
        ("`today` > '2025-01-31'", {"today": ["2025-02-01", "2025-01-31"]}, [True, False]),
        ("b >= a", {"a": ["2025-03-01T14:00+02:00"], "b": ["2025-03-01"]}, [True]),
        (
            "b <= a + 30",
            {"a": ["2025-03-01"] * 2, "b": ["2025-03-31", "2025-04-01"]},
            [True, False],
        ),
        ("b > a", {"a": ["9:30", "23:00"], "b": ["10:00", "08:00"]}, [True, False]),
        ("b - a < 9", {"a": ["2025-03-01"], "b": [np.nan]}, [None]),
        ("a > '2025-01-01 00:00'", {"a": ["2025-01-01 14:00"] * 2}, [True, True]),
        ("year(a) == 2025", {"a": ["2025-12-31", None]}, [True, None]),
    ],
)
def test_what_a_condition_gives(text, columns, expected):
    assert verdicts(text, **columns) == expected


def test_a_coded_answer_may_be_named_by_its_label():
    context = Context(labels={"sex": {"1": "Female", "2": "Male"}})
    assert verdicts("sex == 'female'", context, sex=["1", "2"]) == [True, False]


def test_a_derived_column_may_read_columns_that_are_named_like_the_languages_words():
    assert [r.name for r in references(formula("out - in + today + or"))] == [
        "out",
        "in",
        "today",
        "or",
    ]


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("[a] <> '1'", {"a": [1, 2, None]}, [0, 1, 1]),
        ("[a] < 5", {"a": [1, None]}, [1, "?"]),
        ("[a] + [b]", {"a": [1, 1], "b": [2, None]}, [3, None]),
        ("round([a]) + round([a] / 100, 2)", {"a": [2.5, -2.5]}, [3.03, -3.03]),
        ('if([a] = "", "", ([a])^(2)) // a comment\n + 1', {"a": [3, None]}, [10, None]),
        ("if([a] > 1, [a], 'NaN')", {"a": [3, 0]}, [3, None]),
        ("if([a] > 1, 1, 0) = ''", {"a": [3, None]}, [0, "?"]),
        ("if([a] = 1, 'low', 'high') = 'high'", {"a": [1, 2]}, [0, 1]),
        ("[user-name] = 'ada' or [a] = 1", {"a": [1, 2]}, [1, "?"]),
        ("[a(-9)] = '1'", {"a____9": [1, 0]}, [1, 0]),
        ("datediff([a], 'today', 'd', 'dmy', true)", {"a": ["2025-03-12"]}, [-2]),
        ("datediff([a], [b], 'm')", {"a": ["2025-03-01 11:00"], "b": ["2025-03-01 10:15"]}, [45]),
        ("mean([a], [b]) + max([a], 0)", {"a": [2, None], "b": [None, None]}, [4, None]),
        ("contains([a], 'B') and length([a]) = 3", {"a": ["abc", "xyz", None]}, [1, 0, 0]),
    ],
)
def test_what_redcaps_logic_gives(text, columns, expected):
    assert computed(text, **columns) == pytest.approx(expected)


def test_all_the_logic_of_a_real_dictionary_parses(shared_data):
    logic = pd.read_csv(shared_data / "rules/redcap_logic_in_use.csv")["logic"]
    assert sum(bool(references(redcap_logic(text))) for text in logic) == 1014


PIECES = [
    *"()[],'\"`+-*/^=<!#01",
    *("**", "==", "<>", ">=", "//", "and", "or", "not", "in", "today", ".5", "1e999"),
    *("'x'", "''", "'2025-01-01'", "'(a'", "'d'", "\0", "é", "\n", "__import__", "true"),
    *(f"{name}(" for name in (*FUNCTIONS, "datediff") if name.isidentifier()),
]


@pytest.mark.parametrize(("parse", "field"), [(condition, "{}"), (redcap_logic, "[{}]")])
def test_any_text_gives_a_result_or_a_clear_error(parse, field):
    draw, names, results = random.Random(1), [field.format(name) for name in CELLS], 0
    values = [*names, "today", "0", "-1", "2", "1e999", "'x'", "''", "'2025-01-01'", "'d'"]
    functions = [piece for piece in PIECES if len(piece) > 1 and piece.endswith("(")]

    def well_formed(depth):
        if not depth:
            return draw.choice(values)
        parts = [well_formed(draw.randrange(depth)) for _ in range(draw.randint(1, 3))]
        if draw.random() < 0.5:
            return f"{draw.choice(functions)}{', '.join(parts)})"
        sign = draw.choice([*SIGNS, *ORDERS, *"/^=", "and", "or"])
        return f"({f' {sign} '.join(parts)})"

    for trial in range(5000):
        noise = " ".join(draw.choices(PIECES + 5 * names, k=draw.randint(1, 7)))
        text = noise if trial % 2 else f"{well_formed(3)} = {draw.choice(names)}"
        with suppress(LogicError):
            results += len(RedcapRows(FRAME, TODAY).holds(parse(text))) == len(FRAME)
    assert results > 300


@pytest.mark.parametrize(("parse", "a"), [(condition, "a"), (redcap_logic, "[a]")])
def test_deep_nesting_is_refused_and_a_long_list_is_not(parse, a):
    for deep in ("abs(" * 3000 + a + ")" * 3000, "-" * 5000 + a, "(" * 30_000 + a):
        with pytest.raises(LogicError, match="Split it up"):
            parse(f"{deep} > 0")
    long = parse(" or ".join(f"{a} = {number}" for number in range(900)))
    assert RedcapRows(FRAME, TODAY).holds(long)[0] == 1


def test_a_pattern_that_would_backtrack_for_years_ends():
    assert verdicts("matches(a, '(a+)+b')", a=["a" * 5000]) == [False]
    with pytest.raises(LogicError, match="pattern is not valid"):
        condition(r"matches(a, '(a)\1')")
