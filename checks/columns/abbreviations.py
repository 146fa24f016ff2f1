"""Spells out an abbreviation that stands beside a word for an id, as in fac_id or VILLCODE."""

import re
from functools import cache

from .vocabulary import MEANINGS

_UNITS_OF_A_STUDY = ("staff", "person", "site", "region", "cluster", "household")
_GLUED = re.compile(r"(?P<stem>[a-z]{3,6}?)(?P<id>id|code|cd|num|no|name)|id(?P<rest>[a-z]{3,6})")
_SHORTEST, _SHORTEST_FOR_STAFF = 3, 4  # letters; a wrong guess at the staff accuses someone


def spelt_out(words: tuple[str, ...]) -> tuple[str, ...]:
    """Alone, `dist` could as well be a distance, so only the name of an id is spelt out."""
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
