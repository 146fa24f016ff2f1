import numpy as np
import pandas as pd
import pytest

from studyqc.checks import CheckError
from studyqc.checks.formula import model_matrix, usable_rows
from studyqc.checks.formula_syntax import formula_columns
from studyqc.detectors.errors import NotAssessable


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 80, 40)
    return pd.DataFrame(
        {
            "age": age,
            "months": age * 12,
            "body mass": rng.uniform(50, 90, 40),
            "class": ["a", "b"] * 20,
            "log": rng.integers(1, 4, 40),
            "visit.date": pd.date_range("2024-01-01", periods=40),
            "one": 1.0,
        }
    )


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os').getcwd()",
        "I(open('x'))",
        "age.__class__()",
        "I(age[0])",
        "{age}",
        "I([age for _ in age])",
        "I((lambda: age)())",
        "I(age + 9**9**9)",
        "I(age + 'a' * 9999999999)",
        "poly(age, 100000)",
        "log(age, age)",
        "C(age, contr.sum)",
        "I(f'{age}')",
        "age # + I(open('x'))",
        "I(age == '\\'') + I(open('x'))",
        "*".join("abcdefghijklmnop"),
        "y ~ age",
        "age | id",
        "age^2",
        "age +",
        "",
    ],
)
def test_anything_but_a_model_is_refused(formula):
    with pytest.raises(ValueError, match=r"formula|right of|power"):
        formula_columns(formula)


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("age + I(age^2)", ("Intercept", "age", "I(age ** 2)")),
        ("0 + log(`body mass`)", ("log(body mass)",)),
        ("class * age", ("Intercept", "class[T.b]", "age", "class[T.b]:age")),
        ("log + visit.date", ("Intercept", "log", "visit.date")),
        ("I(class == 'b')", ("Intercept", "I(class == 'b')")),
        ("1", ("Intercept",)),
    ],
)
def test_columns_keep_their_own_names(frame, formula, names):
    assert usable_rows(formula, frame).all()
    assert model_matrix(formula, frame).names == names


def test_splines_and_forced_categories(frame):
    assert model_matrix("bs(age, df=4) + C(log)", frame).matrix.shape == (40, 7)
    assert model_matrix("log", frame, categorical=["log"]).terms == ("Intercept", "log", "log")


def test_missing_and_undefined_values_make_a_row_unusable(frame):
    frame.loc[0, "age"] = 0
    frame.loc[1, "class"] = None
    frame.loc[2, "body mass"] = 0
    usable = usable_rows("center(log(age)) + class + I(1 / `body mass`)", frame)
    assert np.flatnonzero(~usable).tolist() == [0, 1, 2]


def test_collinear_terms_are_named(frame):
    with pytest.raises(NotAssessable, match="age, months carry the same"):
        model_matrix("age + class + months", frame)


def test_a_constant_term_is_left_out_with_a_warning(frame):
    built = model_matrix("age + one", frame)
    assert built.names == ("Intercept", "age")
    assert "one does not vary" in built.warnings[0]


def test_arithmetic_on_text_is_a_clear_error(frame):
    with pytest.raises(CheckError, match="need number columns"):
        usable_rows("log(class)", frame)


def test_too_many_levels_are_refused():
    with pytest.raises(CheckError, match="limits"):
        model_matrix("id", pd.DataFrame({"id": [str(i) for i in range(3000)]}))
