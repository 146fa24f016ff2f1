"""Pulls from ODK Central."""

import pandas as pd
import pytest

from studyqc.assets.sources.servers import odk, web
from tests.assets.pull_helpers import failure, load
from tests.assets.source_helpers import cells
from tests.central import FakeCentral
from tests.servers import PASSWORD


@pytest.fixture
def central(shared_data, monkeypatch):
    monkeypatch.setenv("ODK_PASSWORD", PASSWORD)
    monkeypatch.setattr(odk, "PAGE", 2)
    monkeypatch.setattr(web.Clock, "wait", lambda clock, seconds: None)
    with FakeCentral(shared_data) as server:
        yield server


def test_central_gives_the_table_that_its_own_export_does(central, tmp_path):
    clean, links = load(central, tmp_path)
    (tmp_path / "export.csv").write_text(central.recorded["csv"][1])
    pulled, exported = (pd.read_csv(tmp_path / name) for name in ("odk.csv", "export.csv"))
    pd.testing.assert_frame_equal(pulled, exported[::-1].reset_index(drop=True))
    assert list(clean.frame.index) == ["uuid:0", "uuid:3", "uuid:4", "uuid:5"]
    assert clean.left_out == "Left out: 1 row rejected in review."
    assert (
        links(clean.frame).iloc[0] == f"{central.url}/#/projects/1/forms/visit/submissions/uuid%3A0"
    )
    assert [path for method, path, *_ in central.requests if method != "GET"] == ["/v1/sessions"]


def test_a_repeat_comes_with_its_submissions_columns_and_review(central, tmp_path):
    central.tables["Submissions.child"] += [{"muac": 9, "__id": "b", "__Submissions-id": "uuid:1"}]
    central.settings["repeat"] = "child"
    clean, links = load(central, tmp_path)
    assert [cells(clean, name) for name in ("muac", "rater", "vitals-sbp")] == [
        [12.5],
        ["R1"],
        [125],
    ]
    assert links(clean.frame).iloc[0].endswith("uuid%3A5")
    central.settings["repeat"] = "children"
    assert "Did you mean 'child'?" in failure(central, tmp_path)


def test_a_place_a_session_that_ends_and_a_submission_between_pages(central, tmp_path):
    central.fields.append({"path": "/home", "name": "home", "type": "geopoint"})
    central.submit("uuid:6", home={"coordinates": [36.8, -1.3], "properties": {"accuracy": 5}})

    def meanwhile(number, right):
        if number == 3:
            central.session = None
            central.submit("uuid:7")

    central.fault = meanwhile
    frame = load(central, tmp_path)[0].frame
    assert list(frame.index) == ["uuid:0", "uuid:3", "uuid:4", "uuid:5", "uuid:6"]
    assert list(frame.loc["uuid:6", ["home-Latitude", "home-Longitude"]]) == [-1.3, 36.8]


def test_centrals_faults(central, tmp_path, monkeypatch):
    load(central, tmp_path)
    faults = {
        "broke off after 2 of 5": lambda page: page | {"@odata.nextLink": None},
        "same page again": lambda page: page | {"@odata.nextLink": "?%24top=2"},
        "in place of data": lambda page: {"message": "Sorry", "code": 500.1},
        "web page": lambda page: "<html></html>",
    }
    for cause, spoil in faults.items():
        central.fault = lambda n, right, spoil=spoil: (
            (200, spoil(right[1])) if "value" in right[1] else None
        )
        assert cause in failure(central, tmp_path)
    central.settings["form"] = "nope"
    assert "no form 'nope' in project 1" in failure(central, tmp_path)
    monkeypatch.setenv("ODK_PASSWORD", "wrong")
    assert "does not accept the e-mail address" in failure(central, tmp_path)
