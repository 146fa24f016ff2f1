"""`studyqc init` finds the roles in the exports of other platforms.

These are a quarter of the layouts. `python -m benchmarks.init_layouts` drafts them all.
"""

import pytest

from tests.pipelines.init.judging import LAYOUTS, MOST_QUESTIONS, judged_layout


@pytest.mark.parametrize("name", list(LAYOUTS)[::4])
def test_no_role_is_wrong_and_a_few_answers_make_all_right(tmp_path, name):
    wrong, mistakes, asked = judged_layout(name, tmp_path)
    assert (wrong, mistakes) == ([], [])
    assert len(asked) <= MOST_QUESTIONS
