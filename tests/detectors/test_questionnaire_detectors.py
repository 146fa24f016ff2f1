"""The fast paths against their definitions, and small seeded simulations."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.questionnaire import SCORES, THESIS, correct_share
from benchmarks.questionnaire_data import CLUSTER_ANSWERS, planted, symptom_scale
from benchmarks.questionnaire_reference import guttman_errors, squared_distances
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.questionnaire import discordancy, lof, progress, scores
from studyqc.detectors.questionnaire.answers import Answers
from studyqc.detectors.questionnaire.forward import forward_search
from studyqc.detectors.questionnaire.mahalanobis import mahalanobis, robust_mahalanobis
from studyqc.detectors.questionnaire.scalability import ItemSums
from studyqc.detectors.questionnaire.search import score_groups, search
from studyqc.detectors.questionnaire.simulate import (
    GradedResponseModel,
    like_respondents,
    stacked,
    with_skips,
)

MODEL = GradedResponseModel()
pytestmark = pytest.mark.filterwarnings("error")


@st.composite
def questionnaires(draw):
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    model = GradedResponseModel(draw(st.integers(3, 8)), draw(st.sampled_from([1, 2, 4, 10, 100])))
    answers = with_skips(random, model.respond(random, 40), draw(st.sampled_from([0, 0.1])))
    return answers.rows(answers.answered >= 2)


def with_nan(answers):
    return np.where(answers.given, answers.codes, np.nan)


@given(questionnaires())
@settings(max_examples=40)
def test_counted_scores_equal_their_definitions(answers):
    x, top = with_nan(answers), answers.top
    np.testing.assert_allclose(scores.g_plus(answers), guttman_errors(x, top, np.arange(len(x))))
    np.testing.assert_allclose(scores.variance(answers), np.nanvar(x, axis=1), atol=1e-12)
    unpopularity = top + 1 - stats.rankdata(answers.category_counts, axis=1)
    each = np.where(answers.given, unpopularity[np.arange(x.shape[1]), answers.codes], np.nan)
    np.testing.assert_allclose(scores.o_plus(answers), np.nanmean(each, axis=1) * x.shape[1])


def test_longstring_passes_over_skipped_items():
    codes = np.array([[1, 1, -1, 1, 2], [0, 1, 0, 1, 0], [-1, -1, 3, 2, 2]], dtype=np.int8)
    assert scores.longstring(Answers(codes, 4)).tolist() == [3, 1, 2]


@given(questionnaires())
@settings(max_examples=15)
def test_lof_equals_its_definition(answers):
    x = with_nan(answers)
    differences = np.abs(x[:, None] - x)
    shared = (~np.isnan(differences)).sum(axis=2)
    d = np.nansum(differences, axis=2) * x.shape[1] / np.maximum(shared, 1)
    d[shared == 0] = x.shape[1] * answers.top
    np.fill_diagonal(d, np.inf)
    factors = []
    for k in range(max(10, (d == 0).sum(axis=1).max() + 1), len(x)):
        radius = np.sort(d, axis=1)[:, k - 1]
        near = d <= radius[:, None]
        reach = np.mean(np.maximum(d, radius), axis=1, where=near)
        factors.append(np.mean(reach[:, None] / reach, axis=1, where=near))
    found = lof.local_outlier_factor(answers).values
    np.testing.assert_allclose(found, np.max(factors, axis=0), rtol=1e-6)


def test_lof_in_small_blocks_with_many_identical_rows(monkeypatch, caplog):
    random = np.random.default_rng(0)
    answers = stacked(MODEL.respond(random, 200), like_respondents(random, CLUSTER_ANSWERS, 120, 0))
    whole = lof.local_outlier_factor(answers)
    assert list(whole.neighbours) == [120]
    monkeypatch.setattr(lof, "_BLOCK_DISTANCES", 3000)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with caplog.at_level(logging.INFO, "studyqc"):
        np.testing.assert_allclose(lof.local_outlier_factor(answers).values, whole.values)
    assert caplog.messages[-1] == "Local outlier factor: 100 %"


def test_distances_with_skips_are_those_of_the_answered_items():
    random = np.random.default_rng(0)
    complete = MODEL.respond(random, 20_000)
    answers = with_skips(random, complete, 0.1)
    moments = complete.codes.mean(axis=0), np.cov(complete.codes.T)
    plain = squared_distances(with_nan(answers)[:200], *moments)
    np.testing.assert_allclose(mahalanobis(answers).squared[:200], plain, rtol=0.02, atol=0.05)


@pytest.mark.parametrize("skipped", [0, 0.03])
def test_the_robust_distance_unmasks_a_cluster(skipped):
    random = np.random.default_rng(0)
    far = Answers(np.array([[0, 4] * 6], dtype=np.int8), 4)
    answers = stacked(MODEL.respond(random, 450), like_respondents(random, far, 50, 0.1))
    answers, cutoff = with_skips(random, answers, skipped), discordancy.chi2_cutoff(12, 0.0035)
    assert (mahalanobis(answers).squared[450:] > cutoff).mean() < 0.1
    beyond = robust_mahalanobis(answers).squared > cutoff
    assert beyond[450:].all()
    assert beyond[:450].mean() < 0.03


@given(st.lists(st.integers(0, 12), min_size=5, max_size=40))
def test_medcouple_equals_its_definition(values):
    x = np.sort(values)[::-1] - np.median(values)
    above, below, ties = x[x >= 0], x[x <= 0], int((x == 0).sum())
    kernel = [(a + b) / (a - b) for a in above for b in below if a != b]
    kernel += [np.sign(ties - 1 - i - j) for i in range(ties) for j in range(ties)]
    assert discordancy.medcouple(x) == pytest.approx(np.median(kernel), abs=1e-11)


@given(st.integers(0, 10_000), st.sampled_from([None, 2.5758]))
@settings(max_examples=40)
def test_esd_equals_outward_testing(seed, critical):
    x = np.random.default_rng(seed).gamma(3, 4, 60).round()
    flagged = np.zeros(60, dtype=bool)
    for value in np.setdiff1d(np.sort(x)[-29:], np.unique(x)[:4]):
        sample = np.append(x[x < value], value)
        n, esd = len(sample), (value - sample.mean()) / sample.std(ddof=1)
        p = n * stats.t.sf(np.sqrt(n * (n - 2) * esd**2 / ((n - 1) ** 2 - n * esd**2)), n - 2)
        if esd > critical if critical else p < 0.05:
            flagged = x >= value
            break
    assert ((x > discordancy.esd_cutoff(x, alpha=0.05, critical=critical)) == flagged).all()


def test_the_beta_cutoff_holds_its_level_in_small_normal_samples():
    x = np.random.default_rng(0).standard_normal((1000, 25, 5))
    leverage = (np.linalg.qr(x - x.mean(axis=1, keepdims=True))[0] ** 2).sum(axis=2)
    beyond = 24 * leverage > discordancy.beta_cutoff(5, 25, 0.05)
    assert beyond.mean() == pytest.approx(0.05, abs=0.004)


def test_top_share_keeps_equal_scores_together():
    x = np.array([*range(16), 20, 20, 20, 30], dtype=float)
    assert (x > discordancy.top_share_cutoff(x, 0.2)).sum() == 4
    assert (x > discordancy.top_share_cutoff(x, 0.15)).sum() == 1
    with pytest.raises(NotAssessable, match="have the highest score"):
        discordancy.top_share_cutoff(np.minimum(x, 20), 0.1)


@given(questionnaires())
@settings(max_examples=15)
def test_covariances_are_pairwise_and_sums_subtract(answers):
    kept = np.arange(len(answers)) >= 5
    found = (ItemSums.of(answers) - ItemSums.of(answers.rows(~kept))).covariances()
    pair = with_nan(answers)[kept, :2]
    pair = pair[~np.isnan(pair).any(axis=1)]
    assert found.observed[0, 1] == pytest.approx(np.cov(pair.T, ddof=0)[0, 1])
    assert found.largest[0, 1] == pytest.approx(np.cov(np.sort(pair.T), ddof=0)[0, 1])


def test_score_groups_are_joined_up_to_minsize():
    totals = np.repeat([0, 1, 2, 3, 4], [10, 45, 60, 5, 20])
    assert np.bincount(score_groups(totals)).tolist() == [55, 85]


@pytest.mark.parametrize("seed", range(3))
def test_the_floor_of_a_long_symptom_scale_is_no_cluster(seed):
    assert not forward_search(symptom_scale(np.random.default_rng(seed)), None).clusters


def test_every_step_of_the_search_follows_equation_5_2():
    answers = MODEL.respond(np.random.default_rng(0), 200)
    path = search(answers)
    for step, inside in path.snapshots.items():
        assert inside.sum() == path.sizes[step]
        means = [answers.codes[inside & (path.groups == g)].mean(0) for g in np.unique(path.groups)]
        residuals = ((answers.codes - np.array(means)[path.groups]) ** 2).sum(axis=1)
        assert path.maxincl[step] == pytest.approx(residuals[inside].max())
        if not inside.all():
            assert path.minexcl[step] == pytest.approx(residuals[~inside].min())
            entering = path.snapshots[step + 1] & ~inside
            assert residuals[entering].min() == pytest.approx(path.minexcl[step])


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_what_was_planted_and_little_else(seed):
    random = np.random.default_rng(seed)
    found = forward_search(planted(random, CLUSTER_ANSWERS, 0.2))
    assert 587 in found.rows[found.residuals > found.threshold]
    (cluster,) = found.clusters
    assert len(set(found.rows[cluster.members]) ^ set(range(557, 587))) <= 4
    clean = forward_search(MODEL.respond(random, 588))
    assert not clean.clusters
    assert (clean.residuals > clean.threshold).sum() <= 4


@pytest.mark.parametrize(
    "cell", [("regular", 0), ("extreme", 0.1), ("random", 0.1), ("faking", 0.1)]
)
def test_chapter_4_in_small(cell):
    for score, printed in zip(SCORES, THESIS[cell], strict=True):
        if score != "lof" and not np.isnan(printed):
            tolerance = 0.04 if cell[1] else 0.01
            assert correct_share(score, *cell, samples=60) == pytest.approx(printed, abs=tolerance)
