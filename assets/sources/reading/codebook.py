"""Gives a column one set of codes, where its files or former headers each have their own.

The earliest file's codes win, and no later file changes them, because findings are known by them.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher
from unicodedata import combining, normalize

from ....checks.columns.answers import are_synonyms, in_order, is_no_answer
from ....checks.columns.names import unaccented
from ..column import as_number
from ..errors import DataError

# Shares of letters in common. Meyer and Meier have 0.8, and Katherine and Catherine 0.89.
_ALIKE_WITH_SAME_INITIAL, _ALIKE = 0.65, 0.88


@dataclass(frozen=True)
class CodeUse:
    """What the study file does with a column's codes."""

    named: bool = False  # so a doubt refuses the export, and does not just warn
    identifies: bool = False  # they stand for people or places
    measured: bool = False  # they are taken as numbers
    listed: bool = False  # `values` lists them, and so says that they keep their meaning


class Codebook:
    """A column's codes so far. Each file is added in turn, and told which of its values change."""

    def __init__(self, column: str, use: CodeUse) -> None:
        self.column, self.use = column, use
        self.labels: dict[str, str] = {}
        self.respellings: dict[str, str] = {}  # a later label -> its code
        self.warnings: dict[str, str] = {}  # the first of each kind
        self._codes: dict[str, list[str]] = defaultdict(list)  # by plain label
        self._values: set[str] = set()
        self._written: dict[str, str] = {}  # the values of files without labels, by plain text
        self._renumbered = False  # whether some file has given a known label another code

    def add_unlabelled(self, file: str, values: Collection[str]) -> dict[str, str]:
        """A file such as a CSV holds either the codes or their labels."""
        meant = {v: codes[0] for v in values if len(codes := self._codes.get(plain(v), [])) == 1}
        are_codes = [v for v in values if v in self.labels and as_number(v) is not None]
        if len(meant) < len(values) or len(are_codes) == len(values):
            meant = {value: code for value, code in meant.items() if as_number(value) is None}
            if are_codes and self._renumbered:
                self._doubt(file, "has no labels, and the other files differ in their codes")
            meant = {value: code for value, code in meant.items() if value not in self.labels}
        self._written = {plain(v): v for v in values if v not in meant} | self._written
        self._values.update(meant.get(value, value) for value in values)
        return meant

    def add(self, file: str, labels: Mapping[str, str], values: Collection[str]) -> dict[str, str]:
        meant = self._by_label(file, labels, values)
        moved = {code: known for code, known in meant.items() if code != known}
        self._renumbered |= any(
            as_number(known) is not None and not is_no_answer(labels[code])
            for code, known in moved.items()
        )
        in_words = self._is_in_words()
        taken = {*self.labels, *self._values, *labels, *values}
        claimed, encoded = set(meant.values()), _is_encoded(labels, values)
        for code, label in labels.items():
            if code in meant:
                continue
            if in_words and as_number(code) is not None:
                meant[code] = label
            elif code not in claimed and self._keeps_code(file, code, label, values, encoded):
                meant[code] = code
            else:
                meant[code] = _unused(taken)
                taken.add(meant[code])
                if self.use.measured and code in values and not is_no_answer(label):
                    self._doubt(file, "has a new answer under a code that is taken", code, label)
        changed = {code: known for code, known in meant.items() if code != known}
        unlabelled = [value for value in values if value not in labels]
        answers = {code: known for code, known in changed.items() if not is_no_answer(labels[code])}
        if _strands(answers, unlabelled) or not set(changed.values()).isdisjoint(unlabelled):
            self._doubt(file, "has its labels under other codes, and values without a label")
            return {}
        for code, label in labels.items():
            if self.labels.setdefault(meant[code], label) != label:
                self.respellings[label] = meant[code]
            if meant[code] not in (codes := self._codes[plain(label, code)]):
                codes.append(meant[code])
        self._values.update(meant.get(value, value) for value in values)
        if changed.keys() & values:
            self.warnings.setdefault(
                "matched",
                f"{file}: labels have other codes than before. Values are matched by their labels, "
                "and get the earliest file's codes. A new label gets a code of its own. If the "
                "codes mean the same in every file, list them under the column's `values`.",
            )
        return changed

    def _by_label(
        self, file: str, labels: Mapping[str, str], values: Collection[str]
    ) -> dict[str, str]:
        """The known code of each label that has one."""
        meant: dict[str, str] = {}
        texts = {code: plain(label, code) for code, label in labels.items()}
        first = {code: plain(label, code) for code, label in self.labels.items()}
        # Labels that stand side by side are two things, even if one has passed for a respelling.
        own = set(texts.values())
        for code, text in texts.items():
            known = [
                c for c in self._codes.get(text, ()) if first[c] == text or first[c] not in own
            ]
            if code in known:
                meant[code] = code
            elif len(known) == 1:
                # Under another code, Hưng is not Hùng.
                is_other = _differ_in_marks(labels[code], self.labels[known[0]])
                meant |= {} if is_other and self.use.identifies else {code: known[0]}
            elif known and code in values:
                self._doubt(
                    file, "has a label that several earlier codes share", code, labels[code]
                )
            elif text in self._written and (as_number(text) is None or code not in self._values):
                meant[code] = self._written[text]
        # A second code with a known label is a namesake, where the first is still in place.
        return {
            code: known
            for code, known in meant.items()
            if code == known or meant.get(known) != known
        }

    def _keeps_code(
        self, file: str, code: str, label: str, values: Collection[str], encoded: bool
    ) -> bool:
        """Whether a label that is new means what its code has meant so far, if anything."""
        if code not in self.labels:
            return True
        arbitrary = encoded and not self.use.measured
        is_alike = is_respelling(self.labels[code], label, of_name=self.use.identifies)
        may_be_new = self._renumbered or (
            (arbitrary or self.use.identifies) and not self.use.listed
        )
        if may_be_new and ((arbitrary and self._renumbered) or not is_alike):
            return False
        self.warnings.setdefault(
            "reworded",
            f"{file}: a code's label is worded differently than before, and is taken to mean the "
            "same. If it does not, give it a code of its own.",
        )
        return True

    def _is_in_words(self) -> bool:
        """Whether the earliest file wrote the labels themselves."""
        words = sum(as_number(value) is None for value in self._values)
        return bool(self._written) and 2 * words > len(self._values)

    def _doubt(self, file: str, cause: str, code: str = "", label: str = "") -> None:
        text = (
            f"{cause}, so it cannot be matched with the earlier data. Export all files with the "
            "same codes and labels."
        )
        if self.use.named:
            before = f", and was '{self.labels[code]}'" if code in self.labels else ""
            detail = f"Code {code} is '{label}'{before}." if code else ""
            raise DataError(f"{file}: column '{self.column}' {text}", detail)
        self.warnings.setdefault("doubt", f"{file}: a column {text}")


def plain(label: str, code: str = "") -> str:
    """Without case, accents, punctuation, or its own code in front as in "1. Yes". Signs stay."""
    text = re.sub(rf"^\[?{re.escape(code)}[.\])=:]\s+(?=\S)", "", label) if code else label
    text = re.sub(r"(?<=\w)-(?=[^\W\d])|(?<!\d)[.,]|[.,](?!\d)|[_():;!?/\"]", " ", text)
    return " ".join(re.sub("['`\u2019]", "", unaccented(text)).casefold().split()) or label


def _differ_in_marks(first: str, second: str) -> bool:
    """Both have accents or tones, and not the same. One without any may have lost them."""
    marks = [[c for c in normalize("NFD", label) if combining(c)] for label in (first, second)]
    return marks[0] != marks[1] and not (first.isascii() or second.isascii())


def is_respelling(first: str, second: str, *, of_name: bool = False) -> bool:
    """Team Nord and Team North are alike. Team A and Team B, or Nurse 11 and Nurse 12, are not.

    A name may only grow or be cut to its initial, since Mario is not Maria.
    """
    ours, theirs = (re.findall(r"[^\W\d]+|\d+|[^\w\s]", plain(label)) for label in (first, second))
    ours, theirs = ([w.lstrip("0") or w for w in words] for words in (ours, theirs))
    old = "".join(word for word in ours if word not in theirs)
    new = "".join(word for word in theirs if word not in ours)
    if old == new or are_synonyms(first, second):
        return True
    if not (old and new):  # Words were added, such as a surname.
        negated = {"not", "no", "non"} & (set(ours) ^ set(theirs))
        return not (negated or in_order([first, second]))
    if re.findall(r"\d+|\W", old) != re.findall(r"\d+|\W", new):
        return False
    if of_name and min(len(old), len(new)) > 1:
        return False
    if old.startswith(new) or new.startswith(old):  # An initial, or a short form.
        return max(len(old), len(new)) > 2
    alike = _ALIKE_WITH_SAME_INITIAL if old[0] == new[0] else _ALIKE
    return SequenceMatcher(None, old, new).ratio() >= alike


def _is_encoded(labels: Mapping[str, str], values: Collection[str]) -> bool:
    """Stata's `encode` and SPSS's AUTORECODE number a file's own texts in alphabetical order."""
    numbered = {str(number): text for number, text in enumerate(sorted(labels.values()), 1)}
    return labels == numbered and labels.keys() == set(values)


def _unused(taken: Collection[str]) -> str:
    """The first free code, so that it does not stand apart as a missing code would."""
    code = min((int(code) for code in taken if code.isdecimal()), default=1)
    while str(code) in taken:
        code += 1
    return str(code)


def _strands(changed: Mapping[str, str], unlabelled: Collection[str]) -> bool:
    """Whether recoding leaves values behind, like the middle of a scale whose ends have swapped."""
    spans = [
        sorted(ends)
        for pair in changed.items()
        if len(ends := [n for code in pair if (n := as_number(code)) is not None]) == 2
    ]
    numbers = [number for value in unlabelled if (number := as_number(value)) is not None]
    return any(low <= number <= high for low, high in spans for number in numbers)
