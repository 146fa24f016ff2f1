"""Faults that many visits share, which the calibrated rule must not learn as the usual course."""

import numpy as np
import pandas as pd
import pytest

from studyqc.checks import LongitudinalCheck
from studyqc.checks.context import Context
from studyqc.checks.plots.style import png

pytestmark = pytest.mark.filterwarnings("error")

SETTINGS = {"outcome": "y", "participant": "id", "time": "t", "rule": "calibrated"}
ID, T = np.indices((120, 5)).reshape(2, -1)
LEVEL = np.random.default_rng(0).normal(size=120)[ID]
NOISE = np.random.default_rng(1).normal(size=len(ID))
WEIGHT = (75 + 10 * LEVEL + 0.2 * T + NOISE).round(1)


def run(y, unit="kg", **settings):
    frame = pd.DataFrame({"id": ID, "t": T, "y": y, "sex": ID % 2})
    return LongitudinalCheck(**SETTINGS | settings).run_in(Context(units={"y": unit}), frame)


def only_finding(result):
    (finding,) = result.findings.to_dict("records")
    return finding


@pytest.mark.parametrize(
    ("wrong", "measure"),
    [
        (T == 2, "unit_change"),
        (T >= 2, "unit_change"),
        ((ID % 4 == 0) & (T >= 3), "unit_change"),
        (ID % 4 == 0, "mixed_units"),
    ],
)
def test_a_visit_or_site_in_pounds_is_one_finding_that_no_share_tolerates(wrong, measure):
    result = run(np.where(wrong, WEIGHT * 2.2046, WEIGHT).round(1), tolerated_share=0.05)
    finding = result.findings.iloc[0]
    assert (finding["measure"], finding["subject"]) == (measure, "all participants")
    # The second unit bends the model, which can tip a sound visit over the limit.
    assert len(result.findings) <= 3
    assert "pounds instead of kilograms" in finding["explanation"]
    assert len(set(result.records["position"]) ^ set(np.flatnonzero(wrong))) <= 5
    assert not result.passed


def test_groups_far_apart_are_a_finding_until_fixed_explains_them():
    y = np.exp(1.7 + 0.2 * LEVEL + 0.1 * NOISE + ID % 2 * np.log(18)).round(1)
    result = run(y, "mmol/L")
    assert "may be in another unit" in only_finding(result)["explanation"]
    assert result.plot_titles[0] == "All visits"
    assert png(result.plot())
    assert run(y, "mmol/L", fixed="t + sex").passed


@pytest.mark.parametrize("code", [999, -99, 0])
def test_a_recurring_code_is_one_finding_and_hides_no_error(code):
    coded = np.random.default_rng(2).random(len(ID)) < 0.15
    y = np.where(coded, code, WEIGHT)
    coded[7], y[7] = False, WEIGHT[7] + 12
    result = run(y)
    first, second = result.findings.to_dict("records")
    assert (first["measure"], first["value"]) == ("missing_code", coded.sum())
    assert (second["subject"], second["occasion"]) == ("1", "2")
    linked = result.records.query("finding_id == @first['finding_id']")
    assert sorted(linked["position"]) == list(np.flatnonzero(coded))


def test_a_lone_code_is_not_called_a_moved_decimal_point():
    y = WEIGHT - WEIGHT[ID == 1].mean().round() + 100
    y[7] = 999
    assert only_finding(run(y))["explanation"].endswith("It may be a code for a missing value.")


@pytest.mark.parametrize(
    "y",
    [
        pytest.param((ID % 4 > 0) * (37 + 6 * LEVEL + 2 * NOISE).round(), id="never at work"),
        pytest.param((96.5 + 1.3 * LEVEL + NOISE).round().clip(0, 99), id="oxygen saturation"),
        pytest.param(np.exp(1 + LEVEL + 0.7 * NOISE).round(), id="skewed with zeros"),
        pytest.param(10 * 2 ** (2 + LEVEL + 2 * (T > 0) + NOISE / 2).round().clip(0), id="titres"),
        pytest.param(np.where(ID % 3, 20, np.exp(9 + LEVEL + NOISE / 2)).round(), id="suppressed"),
    ],
)
def test_true_zeros_ceilings_and_jumps_are_no_shared_fault(y):
    assert "all participants" not in set(run(y, "").findings["subject"])


def test_a_lasting_change_is_one_finding_that_blames_no_visit():
    result = run(np.where((ID == 3) & (T >= 3), WEIGHT - 20, WEIGHT).round(1))
    assert "at t 3, and the change lasts" in only_finding(result)["explanation"]
    assert {17, 18} <= set(result.records["position"])


@pytest.mark.parametrize("decimals", [0, 1])
@pytest.mark.parametrize("error", [10, -100, 1500])
def test_an_error_is_found_in_heights_that_otherwise_never_change(decimals, error):
    y = (170 + 9 * LEVEL).round(decimals)
    y[7] += error
    finding = only_finding(run(y, "cm"))
    assert (finding["subject"], finding["occasion"]) == ("1", "2")
