"""Pulls from ODK Central."""

import io

import pandas as pd
import pytest

from studyqc.assets.sources.servers import web
from studyqc.assets.sources.servers.pull import LastPull, pull
from tests.assets.pull_helpers import failure, load, source_of
from tests.assets.source_helpers import cells, refusal
from tests.central import FakeCentral, recorded, simulated
from tests.servers import PASSWORD


@pytest.fixture
def central(monkeypatch):
    monkeypatch.setenv("ODK_PASSWORD", PASSWORD)
    monkeypatch.setattr(web.Clock, "wait", lambda clock, seconds: None)
    with FakeCentral(*simulated()) as server:
        yield server


def texts(file):
    return pd.read_csv(file, dtype="str", keep_default_na=False)


def edit(central, old, new, file="visit.csv"):
    assert old in central.files[file]
    central.files[file] = central.files[file].replace(old, new)


def exports(central):
    return sum(path.endswith(".zip") for _, path, *_ in central.requests)


@pytest.mark.parametrize(
    ("form", "repeat", "file"),
    [
        ("names", None, "names.csv"),
        ("household", None, "household.csv"),
        ("household", "child", "household-child.csv"),
        ("household", "vacc", "household-vacc.csv"),
    ],
)
def test_every_name_and_value_arrives_and_no_place_is_published(
    central, tmp_path, shared_data, form, repeat, file
):
    central.files, central.fields = recorded(shared_data, form)
    central.settings["repeat"] = repeat
    clean, links = load(central, tmp_path)
    sent, pulled = texts(io.StringIO(central.files[file])), texts(tmp_path / "odk.csv")
    pd.testing.assert_frame_equal(
        *(t[sent.columns].sort_values("KEY", ignore_index=True) for t in (pulled, sent))
    )
    assert list(clean.types) == list(pulled.columns)
    assert pulled["SubmissionDate"].is_monotonic_increasing
    assert clean.withheld == {name for name in pulled if name.startswith(("loc-", "cgps-"))}
    assert clean.violations.empty
    assert links(clean.frame).str.fullmatch(r".*/visit/submissions/uuid%3A[\w-]+").all()


def test_a_decimal_comma_is_read_and_a_study_file_may_keep_odatas_name(
    central, tmp_path, shared_data
):
    central.files, central.fields = recorded(shared_data, "names")
    clean = load(central, tmp_path, columns={"__ge": {"max": 99}, "poids": {"type": "number"}})[0]
    assert (set(cells(clean, "poids")), set(cells(clean, "__ge"))) == ({60.5}, {30})
    merged = load(central, tmp_path, columns={"__": {"withhold": True}})[0]
    assert "It could be any of вес, рост, имя, село" in refusal(merged)


def test_a_nested_repeat_has_the_columns_and_the_review_of_both_its_parents(
    central, tmp_path, shared_data
):
    central.files, central.fields = recorded(shared_data, "household")
    central.settings["repeat"] = "child/vacc"
    clean = load(central, tmp_path)[0]
    entry = clean.frame.loc["uuid:f0420622-2dfb-4b35-926d-e3d25998b768/roster/child[2]/vacc[1]"]
    assert list(entry[["age", "PARENT_age", "SubmitterName"]]) == [5, 69, "Fatou"]
    assert clean.left_out.endswith("rows rejected in review.")
    central.settings["repeat"] = "children"
    assert "Did you mean 'child'?" in failure(central, tmp_path)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("geoshape", "1 2;3 4"),
        ("geotrace", ""),
        (None, "-1.8420 30.0953 1530 7;-1.8177 30.0157"),
        ("string", "HH3 -1.8420 30.0953"),
    ],
)
def test_a_place_is_known_by_its_type_or_else_by_its_values(central, tmp_path, kind, value):
    frame = texts(io.StringIO(central.files["visit.csv"]))
    frame.insert(1, "поле-план", value)
    central.files["visit.csv"] = frame.to_csv(index=False)
    central.fields |= {"/поле/план": kind} if kind else {}
    assert load(central, tmp_path)[0].withheld == {"поле-план"}
    assert not load(central, tmp_path, columns={"план": {"withhold": False}})[0].withheld


def test_a_question_does_not_take_the_place_of_centrals_own_column(central, tmp_path):
    edit(central, "âge,head-circ", "KEY,ReviewState")
    edit(central, "Bo,,", "Bo,,rejected")
    clean = load(central, tmp_path)[0]
    assert (len(clean.frame), clean.frame.loc["uuid:12", "KEY_2"]) == (100, 400)


@pytest.mark.parametrize("has_etag", [True, False])
def test_only_a_change_fetches_the_export_and_each_pull_logs_out(central, tmp_path, has_etag):
    def without_etag(number, right):
        return (200, {"value": right[2]["ETag"]}) if len(right) == 3 else None

    if not has_etag:
        central.fault = without_etag
    for _ in range(2):
        pull(source_of(central), tmp_path, tmp_path)
    assert (exports(central), central.session) == (1, None)
    edit(central, "Amina", "Aminata")
    assert "Aminata" in cells(load(central, tmp_path)[0], "SubmitterName")
    central.settings["repeat"] = "child"
    assert "weight" in load(central, tmp_path)[0].types


def test_a_server_without_the_listing_is_pulled_in_full_each_time(central, tmp_path):
    central.fault = lambda number, right: (501, {"code": 501.1}) if len(right) == 3 else None
    for _ in range(2):
        load(central, tmp_path)
    assert (exports(central), LastPull.read(tmp_path).changes) == (2, 1)


def test_a_session_that_ends_is_renewed(central, tmp_path):
    central.fault = lambda number, right: setattr(central, "session", None) if number == 2 else None
    assert len(load(central, tmp_path)[0].frame) == 120


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda export: (200, export[:-100]), "broke off"),
        (lambda export: (200, "<html></html>"), "in place of data"),
        (lambda export: (403, {"code": 403.1}), "only a draft"),
        (lambda export: (503, ""), "status 503"),
    ],
)
def test_a_fault_leaves_the_last_good_pull_and_no_session(central, tmp_path, spoil, cause):
    load(central, tmp_path)
    edit(central, "Amina", "Aminata")
    central.fault = lambda n, right: spoil(right[1]) if isinstance(right[1], bytes) else None
    assert cause in failure(central, tmp_path)
    assert central.session is None


def test_forms_that_cannot_be_pulled(central, tmp_path, monkeypatch):
    central.settings["repeat"], central.files["visit-child.csv"] = "child", "PARENT_KEY,KEY\n"
    assert "has no records yet" in failure(central, tmp_path)
    central.settings["repeat"] = None
    edit(central, "Bo,,", "Bo,not decrypted,")
    assert "is encrypted" in failure(central, tmp_path)
    central.files["visit.csv"] = "SubmissionDate,KEY\n"
    assert "has no records yet" in failure(central, tmp_path)
    central.settings["form"] = "nope"
    assert "no published form 'nope' in project 1" in failure(central, tmp_path)
    monkeypatch.setenv("ODK_PASSWORD", "wrong")
    assert "does not accept the e-mail address" in failure(central, tmp_path)
