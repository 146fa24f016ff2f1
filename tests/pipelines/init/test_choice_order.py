"""Scales whose codes run in another order than their labels."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from studyqc.checks import QuestionnaireCheck
from studyqc.checks.context import Context
from studyqc.checks.errors import CheckError
from tests.pipelines.init.helpers import drafted

WORDS = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
ITEMS = [f"trust_{number}" for number in range(1, 9)]
CODES = [9, 2, 4, 5, 6]


def steps():
    random = np.random.default_rng(0)
    leaning = random.normal(2, 1, (150, 1)) + random.normal(0, 0.6, (150, len(ITEMS)))
    answers = leaning.round().clip(0, 4).astype(int)
    answers[20] = [0, 4] * 4
    return pd.DataFrame(answers, columns=ITEMS)


def coded(codes):
    return steps().map(codes.__getitem__)


def labelled(codes, words=WORDS):
    return {item: dict(zip(map(str, codes), words, strict=True)) for item in ITEMS}


def run(codes, words=WORDS, **settings):
    check = QuestionnaireCheck(items=ITEMS, **settings)
    return check.run_in(Context(labels=labelled(codes, words)), coded(codes))


@pytest.mark.parametrize("more", [{}, {"range": (1, 5)}])
def test_labels_read_a_file_s_codes_by_their_texts(more):
    expected = QuestionnaireCheck(items=ITEMS, range=(0, 4)).run(steps())
    found = run(CODES, labels=WORDS, **more)
    assert "20" in set(found.findings["subject"])
    pd.testing.assert_frame_equal(found.tables["scores"], expected.tables["scores"])
    assert not found.warnings


def test_a_code_whose_label_is_not_listed_does_not_pass_for_a_step():
    with pytest.raises(CheckError, match=r"most often '2' \(Disagree\)"):
        run(CODES, labels=[WORDS[0], "Do not agree", *WORDS[2:]], range=(1, 5))


@pytest.mark.parametrize("words", [WORDS, list("vwxyz")])
@pytest.mark.parametrize(
    ("codes", "told"), [(CODES, True), ([1, 2, 3, 4, 5], False), ([5, 4, 3, 2, 1], False)]
)
def test_a_range_over_codes_that_are_out_of_order_is_told(words, codes, told):
    warnings = run(codes, words, range=(min(codes), max(codes))).warnings
    assert any("another order than their labels (9 = " in text for text in warnings) == told


@pytest.mark.parametrize(
    ("codes", "labels"), [(CODES, WORDS), ([1, 2, 4, 5, 8], WORDS), ([5, 4, 3, 2, 1], None)]
)
def test_init_drafts_the_order_of_the_labels(tmp_path, codes, labels):
    stated = {item: dict(sorted(zip(codes, WORDS, strict=True))) for item in ITEMS}
    pyreadstat.write_sav(coded(codes), str(tmp_path / "a.sav"), variable_value_labels=stated)
    [check] = drafted(tmp_path, tmp_path / "a.sav").of_kind("questionnaire")
    assert (check.labels, check.items, check.reverse) == (
        labels and tuple(labels),
        tuple(ITEMS),
        (),
    )


@pytest.mark.parametrize("words", [WORDS, list("vwxyz")])
def test_init_reads_a_dictionary_s_choices_and_warns_where_it_knows_no_order(tmp_path, words):
    choices = " | ".join(f"{code}, {word}" for code, word in zip(CODES, words, strict=True))
    (tmp_path / "fields.csv").write_text(
        "field_name,form_name,field_type,select_choices,identifier\nrecord_id,f,text,,\n"
        + "".join(f'{item},f,radio,"{choices}",\n' for item in ITEMS)
    )
    records = coded(CODES).rename_axis("record_id").reset_index()
    study = drafted(tmp_path, records, tmp_path / "fields.csv")
    [check] = study.of_kind("questionnaire")
    assert (check.labels == tuple(WORDS)) == (words == WORDS)
    assert ("codes and their labels disagree" in study.draft.text) == (words != WORDS)
