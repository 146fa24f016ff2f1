"""`studyqc init` finds the roles in the exports of other platforms.

These are a quarter of the layouts. `python -m benchmarks.init_layouts` drafts them all.
"""

import pytest

from tests.pipelines.init.judging import LAYOUTS, judged


@pytest.mark.parametrize("name", list(LAYOUTS)[::4])
def test_the_roles_are_right(tmp_path, name):
    assert judged(name, tmp_path) == []
