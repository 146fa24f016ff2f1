"""What a column's name, or its label, says that it holds."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, lru_cache

from .vocabulary import CDISC_ENDINGS, MEANINGS, STANDARD_NAMES, UNITS

_NEUTRAL = frozenset({"filler", "phase"})
_MEASUREMENT = re.compile(r"(.+)(sbp|dbp|bmi|fev|muac|height|weight|pulse|gewicht)")
_ENDING = re.compile(r"(.+)((?<!o)(?<!ac|ip|lu|al|am)id|value|result|name|label|date|offset|code)")
_ENDS_IN_UNIT = re.compile(
    r"(?i)[a-z\d][ _.(\[]+(kg|cm|mm|mmhg|bpm|db|kpa|lbs|(?<=\()[gl]|kg.?m2|"
    r"([mnpuµ]?g|[mnpuµ]?mol|meq|i?u)[/_]?(dl|ml|l))[)\]]?$"
)
_GLUED = re.compile(r"(?P<stem>[a-z]{3,6}?)(?P<id>id|code|cd|num|no|name)|id(?P<rest>[a-z]{3,6})")
_UNITS_OF_A_STUDY = ("staff", "person", "site", "region", "cluster", "household")
_SHORTEST, _SHORTEST_FOR_STAFF = 3, 4  # letters; a wrong guess at the staff accuses someone
_FORM_STATUS = re.compile(r"(?i)[_ ]complete$|^complete\?")
_MOST_PARTS = 3
_LONGEST_LABEL = 8  # words; a longer label is a question that merely mentions a nurse or a school


@dataclass(frozen=True)
class Phrase:
    """The words of a name. Meanings are the keys of the vocabulary."""

    words: tuple[str, ...]

    def has(self, *meanings: str) -> bool:
        return any(not _meanings(word).isdisjoint(meanings) for word in self.words)

    def besides(self, *meanings: str) -> list[str]:
        """The words that mean something else, or nothing known."""
        allowed = _NEUTRAL.union(meanings)
        return [w for w in self.words if not w.isdigit() and _meanings(w).isdisjoint(allowed)]

    def ends_in(self, *meanings: str) -> bool:
        """In English the last noun says what it is: `lab_test_id` a test, `test_lab_id` a lab."""
        nouns = self.besides("id", "name")
        return len(nouns) > 1 and Phrase((nouns[-1],)).has(*meanings)

    def says(self, meaning: str, *beside: str, others: int = 0) -> bool:
        """It has `meaning`, and at most `others` words that mean neither that nor `beside`."""
        return self.has(meaning) and len(self.besides(meaning, *beside)) <= others


@dataclass(frozen=True)
class Name:
    """A column's name with and without its form's group, and its label. Any of them may speak."""

    phrases: tuple[Phrase, ...]

    def has(self, *meanings: str) -> bool:
        return any(phrase.has(*meanings) for phrase in self.phrases)

    def says(self, meaning: str, *beside: str, others: int = 0) -> bool:
        return any(phrase.says(meaning, *beside, others=others) for phrase in self.phrases)


def read_name(name: str, label: str = "", prefixes: Collection[str] = ()) -> Name:
    """`prefixes` start many of the table's names, as VS does in VSWEIGHT and VSPULSE."""
    own = re.sub(r".*\w[/:](?=[^\W\d]|_)", "", name) if " " not in name else name
    spellings = [own, re.sub(r"^\S*[-.](?=\S{3,}$)", "", own)]
    starts = [prefix for prefix in prefixes if own.lower().startswith(prefix)]
    if (own.isupper() or own.islower()) and not any(word in MEANINGS for word in words(own)):
        rests = [own[len(start) :] for start in starts if own.isupper() or len(start) > 2]
        spellings += [rest for rest in rests if rest and all(w in MEANINGS for w in words(rest))]
    if 0 < len(label.split()) <= _LONGEST_LABEL:
        spellings.append(label)
    spellings[1:1] = [own[len(start) :] for start in starts if start.endswith("_")]
    phrases = [Phrase(_spelt_out(words(text))) for text in dict.fromkeys(spellings)]
    # Whatever has a unit was measured, even if its name is unknown.
    has_unit = any(_ENDS_IN_UNIT.search(text) for text in spellings)
    if has_unit and not any(phrase.has("setting", "paradata", "manner") for phrase in phrases):
        phrases.insert(1, Phrase((*phrases[0].words, "concentration")))
    return Name(tuple(phrases))


def shared_prefixes(names: Collection[str]) -> list[str]:
    starts = Counter(name[:n].lower() for name in names for n in (2, 3, 4) if len(name) > n + 1)
    # What stands before half of all names, as in cohort_age and cohort_site, is the table's own.
    tables = Counter(name.lower().partition("_")[0] + "_" for name in names if "_" in name[:-1])
    tables = Counter({s: n for s, n in tables.items() if not set(words(s)) & MEANINGS.keys()})
    return [
        *(start for start, count in starts.items() if count >= 3 and start.isalpha()),
        *(start for start, count in tables.items() if count >= max(4, len(names) / 2)),
    ]


@lru_cache(maxsize=2**14)
def words(text: str) -> tuple[str, ...]:
    """'childID_2' gives child, id, 2, and 'patid' gives pat, id."""
    lower = text.lower()
    if standard := STANDARD_NAMES.get(lower.lstrip("_")):
        return tuple(standard.split())
    ending = CDISC_ENDINGS.get(lower[2:])
    if ending and lower not in MEANINGS and (text.isupper() or len(lower) > 6):
        return tuple(ending.split())
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", unaccented(text))
    found = re.findall(r"[^\W\d_]+|\d+", spaced.lower())
    return tuple(part for word in found for part in _parts(word) or (word,))


@cache
def _parts(word: str, most: int = _MOST_PARTS) -> tuple[str, ...]:
    """The known words that were written as one; none unless they make up all of it."""
    if word in MEANINGS or word in UNITS:
        return (word,)
    for cut in range(len(word) - 2, 0, -1) if most > 1 else ():
        first, rest = word[:cut], word[cut:]
        # Short words turn up by chance, as "p" and "age" do in "page".
        if first not in MEANINGS or (cut == 1 and rest != "id") or MEANINGS[first] == {"filler"}:
            continue
        tail = _parts(rest, most - 1)
        if tail and (len(word) > 5 or tail[-1] in ("id", "no", "nr", "num", "dt", "kg", "cm")):
            return (first, *tail)
    return _known_ends(word) if most == _MOST_PARTS else ()


def _known_ends(word: str) -> tuple[str, ...]:
    """Some words are told by their ending alone, as in RSBP and patientunitstayid."""
    found = _MEASUREMENT.fullmatch(word) or (len(word) >= 9 and _ENDING.fullmatch(word))
    if not found:
        return ()
    start, end = found.groups()
    cut = next((cut for cut in range(len(start) - 1, 4, -1) if start[:cut] in MEANINGS), 0)
    return (start[:cut], start[cut:], end) if cut else (start, end)


def _spelt_out(words: tuple[str, ...]) -> tuple[str, ...]:
    """Spells out an abbreviation beside a word for an id, as in fac_id or VILLCODE.

    Alone, `dist` could as well be a distance.
    """
    parts = words
    if len(words) == 1 and words[0] not in MEANINGS and (glued := _GLUED.fullmatch(words[0])):
        parts = (glued["stem"] or glued["rest"], glued["id"] or "id")
    unknown = [word for word in parts if word not in MEANINGS]
    is_id = any({"id", "name"} & MEANINGS.get(word, frozenset()) for word in parts)
    if len(parts) == 2 and is_id and len(unknown) == 1 and (full := _full_word(unknown[0])):
        return tuple(full if word in unknown else word for word in parts)
    return words


@cache
def _full_word(short: str) -> str | None:
    """The word that starts so, or has these consonants, if all such words mean one thing."""
    if len(short) < _SHORTEST or not short.isalpha():
        return None
    fits = [word for word in MEANINGS if word.startswith(short) and len(word) > len(short) + 1]
    if not fits and not re.search("[aeiou]", short[1:]):
        skeleton = re.compile(".{0,3}".join(short))
        fits = [word for word in MEANINGS if skeleton.match(word)]
    kinds = {MEANINGS[word].intersection(_UNITS_OF_A_STUDY) for word in fits}
    if len(kinds) != 1 or not (kind := kinds.pop()):
        return None
    return None if "staff" in kind and len(short) < _SHORTEST_FOR_STAFF else fits[0]


def is_form_status(name: str) -> bool:
    """REDCap's `<form>_complete`, or `Complete?` in its labelled export."""
    return bool(_FORM_STATUS.search(name))


def is_form_field(name: str) -> bool:
    """REDCap adds a status to every form, and a timestamp to every survey."""
    return is_form_status(name) or name.lower().endswith("_timestamp")


def _meanings(word: str) -> frozenset[str]:
    return MEANINGS.get(word, frozenset({"filler"} if word in UNITS else ()))


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("ß", "ss"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def unit(name: str) -> str | None:
    """The unit at the end of a name such as weight_kg or Height (cm)."""
    found = words(name)
    is_ratio = "/" in name.rpartition(" ")[2] and name.endswith((")", "]"))
    if len(found) < 2 or is_ratio or found[-2] in ("mg", "per", "mmol", "ng", "pg", *UNITS):
        return None
    return UNITS.get(found[-1]) if Phrase(found).has("body", "pressure", "measure") else None
