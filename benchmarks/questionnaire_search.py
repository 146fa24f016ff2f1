"""The forward search on simulated samples, and the quadratic methods at 20,000 respondents."""

import tracemalloc
from time import process_time

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.questionnaire_data import CLUSTER_ANSWERS, as_frame, planted, symptom_scale
from studyqc.checks.questionnaire import QuestionnaireCheck
from studyqc.detectors.questionnaire.answers import Answers
from studyqc.detectors.questionnaire.simulate import GradedResponseModel

SEARCH = QuestionnaireCheck(items="q*", range=(0, 4), scores=(), forward_search=True)
MODEL = GradedResponseModel()


def _flags(answers: Answers) -> tuple[np.ndarray, np.ndarray]:
    """Who is a suspect, and who is in a cluster."""
    findings = SEARCH.run(as_frame(answers)).findings
    suspects, clustered = (
        np.isin(np.arange(len(answers)), findings["subject"][findings["measure"] == m].astype(int))
        for m in ("forward_search", "cluster")
    )
    return suspects, clustered


def _cluster_answers(random: np.random.Generator, kind: str) -> Answers:
    if kind == "high on four items":
        return CLUSTER_ANSWERS
    return MODEL.respond(random, 1, "random" if kind == "random answers" else "regular")


def planted_samples(samples: int = 50) -> None:
    rows = []
    for kind, slip in (
        ("high on four items", 0),
        ("high on four items", 0.2),
        ("high on four items", 0.4),
        ("random answers", 0.2),
        ("a regular respondent", 0),
        ("a regular respondent", 0.2),
    ):
        random, outcomes = np.random.default_rng(5), []
        for _ in range(samples):
            suspects, clustered = _flags(planted(random, _cluster_answers(random, kind), slip))
            outcomes.append([suspects[-1], clustered[557:587].sum() >= 24, clustered[:557].sum()])
        lone, found, others = np.mean(outcomes, axis=0)
        cells = f"{100 * slip:.0f} %", f"{100 * lone:.0f} %", f"{100 * found:.0f} %"
        rows.append([kind, *cells, f"{others:.1f}"])
    header = ["Cluster copies", "Answers off by one", "Lone outlier found", "Cluster found"]
    print_table([*header, "Others put in a cluster"], rows)


def clean_samples() -> None:
    random, rows = np.random.default_rng(6), []
    for name, simulate, samples in (
        ("Chapter 4's items", lambda: MODEL.respond(random, 588), 200),
        ("60 symptoms with a floor", lambda: symptom_scale(random), 30),
    ):
        counts = np.array([np.sum(_flags(simulate()), axis=1) for _ in range(samples)])
        with_any = [f"{count} of {samples}" for count in (counts > 0).sum(axis=0)]
        rows.append([name, f"{counts[:, 0].mean():.2f}", *with_any])
    print_table(["Clean samples", "Suspects a sample", "With a suspect", "With a cluster"], rows)


def large_sample() -> None:
    frame, rows = as_frame(GradedResponseModel(20).respond(np.random.default_rng(7), 20_000)), []
    checks = {
        score: QuestionnaireCheck(items="q*", range=(0, 4), scores=score)
        for score in ("lof", "robust_mahalanobis")
    }
    for name, check in (checks | {"forward_search": SEARCH}).items():
        start = process_time()
        flagged = len(check.run(frame).findings)
        seconds = process_time() - start
        tracemalloc.start()
        check.run(frame)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([name, f"{seconds:.0f} s", f"{peak / 1e6:.0f} MB", f"{flagged:,}"])
    print_table(["20,000 by 20", "Processor time", "Peak memory", "Flagged"], rows)


if __name__ == "__main__":
    planted_samples()
    clean_samples()
    large_sample()
