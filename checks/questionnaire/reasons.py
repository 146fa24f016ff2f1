"""Says in plain words why a respondent's combined score is high."""

from ...detectors.arrays import Floats, Ints
from ...detectors.questionnaire.careless_share import STYLES
from ...detectors.questionnaire.careless_styles import answer_counts
from ...detectors.questionnaire.combined import Combined
from ..wording import amount
from .sample import Respondents

PHRASES = {
    "synonyms": "gave different answers to items that others answer alike",
    "antonyms": "gave similar answers to items that others answer in opposite ways",
    "even_odd": "scored differently on the two halves of the same scales",
    "person_total": "did not follow the usual pattern of high and low answers",
    "random": "gave a combination of answers that few attentive respondents give",
    "pattern": "repeated one sequence of answers",
    "tiring": "gave answers in the second half that look random",
}
# A sign is named when the respondent is among the 5 % who show it most.
_NOTABLE, _MOST_REASONS = 1.645, 3


def reasons(sample: Respondents, found: Combined, speed: Floats | None, rows: Ints) -> list[str]:
    answers, said = sample.as_asked.rows(rows), []
    alike, styles = answer_counts(answers).max(axis=1), sample.judgement.style[rows]
    for row, style, same, answered in zip(rows, styles, alike, answers.answered, strict=True):
        ranked = sorted(found.signs, key=lambda name: -found.signs[name][row])
        names = [name for name in ranked if found.signs[name][row] > _NOTABLE] or ranked[:1]
        phrases = PHRASES | {"line": f"gave the same answer to {same:.0f} of {answered} items"}
        if "style" in names and STYLES[style] in ("line", "pattern"):
            # The correlations add nothing to that.
            names = [name for name in names if name in ("style", "speed")]
        if speed is not None and "speed" in names:
            phrases["speed"] = f"answered {amount(2 ** speed[row])} times as fast as is typical"
            names = sorted(names, key=lambda name: name != "speed")
        parts = [phrases[STYLES[style] if name == "style" else name] for name in names]
        said.append("; ".join(parts[:_MOST_REASONS]))
    return said
