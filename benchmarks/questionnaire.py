"""Chapter 4 of Zijlstra's thesis on simulated data, and each test's false flags on clean data."""

from collections.abc import Callable

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.questionnaire_data import as_frame
from studyqc.checks.questionnaire import QuestionnaireCheck
from studyqc.detectors.questionnaire import scores
from studyqc.detectors.questionnaire.answers import Answers
from studyqc.detectors.questionnaire.discordancy import esd_cutoff, tied
from studyqc.detectors.questionnaire.lof import local_outlier_factor
from studyqc.detectors.questionnaire.mahalanobis import mahalanobis
from studyqc.detectors.questionnaire.simulate import GradedResponseModel, Style, with_skips

SCORES: dict[str, Callable[[Answers], np.ndarray]] = {
    "mahalanobis": lambda answers: mahalanobis(answers).squared,
    "lof": lambda answers: local_outlier_factor(answers).values,
    "o_plus": scores.o_plus,
    "g_plus": scores.g_plus,
    "variance": scores.variance,
    "extreme": scores.extreme,
}
# Section 4.3.2's specificities, of which two are illegible in our copy, and Table 4.1.
THESIS: dict[tuple[Style, float], list[float]] = {
    ("regular", 0): [0.968, np.nan, 0.982, 0.973, np.nan, 0.960],
    ("extreme", 0.05): [0.519, 0.527, 0.158, 0.386, 0.439, 0.684],
    ("extreme", 0.1): [0.468, 0.454, 0.112, 0.333, 0.407, 0.633],
    ("extreme", 0.2): [0.340, 0.304, 0.055, 0.230, 0.290, 0.365],
    ("random", 0.05): [0.775, 0.864, 0.336, 0.788, 0.188, 0.122],
    ("random", 0.1): [0.744, 0.837, 0.269, 0.764, 0.157, 0.095],
    ("random", 0.2): [0.618, 0.619, 0.109, 0.651, 0.094, 0.056],
    ("faking", 0.05): [0.085, 0.122, 0.007, 0.117, 0.038, 0.023],
    ("faking", 0.1): [0.051, 0.079, 0.005, 0.079, 0.032, 0.022],
    ("faking", 0.2): [0.032, 0.057, 0.006, 0.042, 0.025, 0.020],
}


def correct_share(score: str, style: Style, share: float, samples: int) -> float:
    """The sensitivity of chapter 4's ESD; without contaminants, its specificity."""
    random, shares = np.random.default_rng([4, list(THESIS).index((style, share))]), []
    for _ in range(samples):
        answers, contaminant = GradedResponseModel().contaminated(random, 500, style, share)
        values = tied(SCORES[score](answers))
        flagged = values > esd_cutoff(values, alpha=0.05, critical=2.5758)
        shares.append(flagged[contaminant].mean() if share else 1 - flagged.mean())
    return float(np.mean(shares))


def chapter_4() -> None:
    ours = np.array(
        [[correct_share(s, *cell, 200 if s == "lof" else 1000) for s in SCORES] for cell in THESIS]
    )
    rows = [
        [f"{style}, {100 * share:g} %" if share else "specificity"]
        + [f"{a:.3f} ({b:.3f})".replace("nan", "–") for a, b in zip(row, printed, strict=True)]
        for ((style, share), printed), row in zip(THESIS.items(), ours, strict=True)
    ]
    print_table(["Contaminants", *SCORES], rows)
    errors = np.abs(ours - np.array(list(THESIS.values())))
    print(
        f"Mean absolute error: {np.nanmean(errors[0]):.4f} for the specificities, "
        f"{errors[1:].mean():.4f} for Table 4.1 (largest {errors[1:].max():.3f}).\n"
    )


def clean_samples(samples: int = 100) -> None:
    names, rows = ["o_plus", "g_plus", "mahalanobis", "robust_mahalanobis"], []
    for test in ("tukey", "adjusted_boxplot", "esd", "esd_t", "chi2", "beta"):
        chosen = names[2:] if test in ("chi2", "beta") else names
        check = QuestionnaireCheck(items="q*", range=(0, 4), scores=chosen, test=test)
        random = np.random.default_rng(3)
        frames = (as_frame(GradedResponseModel().respond(random, 500)) for _ in range(samples))
        flagged = np.mean([check.run(frame).tables["cutoffs"]["flagged"] for frame in frames], 0)
        rows.append([test, *["–"] * (len(names) - len(chosen)), *(f"{n / 5:.2f}" for n in flagged)])
    print_table(["% flagged by", *names], rows)


def skipped_items() -> None:
    random = np.random.default_rng(5)
    answers = with_skips(random, GradedResponseModel().respond(random, 100_000), 0.08)
    names = ["o_plus", "g_plus", "mahalanobis"]
    result = QuestionnaireCheck(items="q*", range=(0, 4), scores=names).run(as_frame(answers))
    beyond = result.scores[names] > result.tables["cutoffs"].set_index("measure")["threshold"]
    shares = beyond.groupby(12 - result.scores["answered"]).mean().loc[:2]
    rows = [[str(count), *(f"{100 * x:.1f}" for x in row)] for count, row in shares.iterrows()]
    print_table(["Items skipped", *names], rows)


if __name__ == "__main__":
    chapter_4()
    clean_samples()
    skipped_items()
