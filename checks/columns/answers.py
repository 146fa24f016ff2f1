"""Recognises answers that are given as words: the steps of scales, and those for no answer."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache

from .names import unaccented

# Each scale runs from its lowest answer to its highest. `|` parts the spellings of one step.
_SCALES = (
    """strongly disagree|disagree strongly|completely disagree|totally disagree;
    disagree|moderately disagree|mostly disagree;
    somewhat disagree|slightly disagree|disagree a little|tend to disagree|disagree somewhat;
    neither agree nor disagree|neither disagree nor agree|neutral|undecided|neither|uncertain;
    somewhat agree|slightly agree|agree a little|tend to agree|agree somewhat;
    agree|moderately agree|mostly agree;
    strongly agree|agree strongly|completely agree|totally agree""",
    """never; almost never|very rarely|hardly ever; rarely|seldom; occasionally; sometimes;
    about half the time; fairly often; often|frequently; usually|most of the time;
    very often|very frequently; almost always; always""",
    "not at all; several days; more than half the days; nearly every day",
    """none of the time; a little of the time; some of the time; a good bit of the time;
    most of the time; all of the time""",
    """not at all|very slightly or not at all; a little|a little bit|slightly; somewhat;
    moderately; quite a bit; very|very much|a lot; extremely|a great deal""",
    "none at all; a little; a moderate amount; a lot; a great deal",
    "none|absent; very mild; mild|slight; moderate; severe; very severe|extreme",
    """very poor|terrible|very bad; poor|bad; fair|average|neither good nor poor; good; very good;
    excellent""",
    """extremely dissatisfied; very dissatisfied|very unsatisfied; dissatisfied|unsatisfied;
    somewhat dissatisfied|slightly dissatisfied; neither satisfied nor dissatisfied|neutral;
    somewhat satisfied|slightly satisfied; satisfied; very satisfied; extremely satisfied""",
    """extremely unlikely; very unlikely; unlikely; somewhat unlikely;
    neither likely nor unlikely|neutral; somewhat likely; likely; very likely; extremely likely""",
    """very inaccurate; moderately inaccurate; slightly inaccurate;
    neither accurate nor inaccurate; slightly accurate; moderately accurate; very accurate""",
    "not true|not at all true; hardly true; somewhat true; moderately true; certainly true"
    "|exactly true|very true",
    *(
        f"not at all {word}|not {word}|not {word} at all; slightly {word}|not very {word}; "
        f"somewhat {word}; moderately {word}|fairly {word}; {word}; very {word}; extremely {word}"
        for word in ("important", "confident", "useful", "difficult", "concerned", "interested")
    ),
    """totalmente en desacuerdo|muy en desacuerdo; en desacuerdo; algo en desacuerdo;
    ni de acuerdo ni en desacuerdo|neutral|indiferente; algo de acuerdo; de acuerdo;
    totalmente de acuerdo|muy de acuerdo""",
    """nunca; casi nunca|quase nunca; rara vez|raramente|pocas veces;
    a veces|algunas veces|as vezes|algumas vezes;
    a menudo|frecuentemente|con frecuencia|frequentemente|muitas vezes;
    casi siempre|quase sempre; siempre|sempre""",
    "nada; poco|un poco|pouco|um pouco; algo|moderadamente; bastante; mucho|muito; extremamente",
    """pas du tout d'accord|fortement en desaccord|tout a fait en desaccord;
    pas d'accord|en desaccord; plutot pas d'accord|plutot en desaccord;
    ni d'accord ni pas d'accord|ni en accord ni en desaccord|ni d'accord ni en desaccord|neutre;
    plutot d'accord; d'accord|en accord; tout a fait d'accord|fortement d'accord""",
    """jamais; presque jamais; rarement; parfois|quelquefois; assez souvent; souvent; tres souvent;
    presque toujours; toujours""",
    "pas du tout; un peu; moyennement|moderement; assez; beaucoup; extremement|enormement",
    """discordo totalmente|discordo fortemente; discordo; discordo parcialmente;
    nem concordo nem discordo|nao concordo nem discordo|neutro|indiferente; concordo parcialmente;
    concordo; concordo totalmente|concordo fortemente""",
    """stimme uberhaupt nicht zu|stimme gar nicht zu|trifft uberhaupt nicht zu|trifft gar nicht zu;
    stimme nicht zu|trifft nicht zu; stimme eher nicht zu|trifft eher nicht zu;
    teils teils|weder noch|neutral; stimme eher zu|trifft eher zu; stimme zu|trifft zu;
    stimme voll zu|stimme voll und ganz zu|stimme vollig zu|trifft voll zu|trifft voll und ganz zu
    |trifft vollig zu""",
    """nie|niemals; fast nie; selten; manchmal|gelegentlich; oft|haufig; sehr oft|meistens;
    fast immer; immer""",
    "uberhaupt nicht|gar nicht; wenig|ein wenig|kaum; etwas; massig; ziemlich; sehr; ausserst",
)
# The question was put, and got no answer. Like those below, these match what `_plain` gives.
_DECLINED = re.compile(
    r"refus(ed|al|es)( to answer)?|declined?( to answer)?|(i )?(do|does) ?n( |o)?t known?|dk"
    r"|not known?|unknown|no answer|not answered|no response|(i )?prefers? not to \w+|missing|no se"
    r"|no sabe|no responde|ns nc|(je )?ne sai[st] pas|nao sei|nao sabe|weiss nicht|keine angabe"
)
# Answers that have no place on a scale, and what people type for a value that they do not have.
_NO_VALUE = re.compile(
    r"not (applicable|sure|done|available|asked|recorded|measured)|n a|na|no opinion|skipped"
    r"|does not apply|no aplica|sans objet|nao se aplica|missing .+"
)
_YES_OR_NO = re.compile(r"yes|no|y|n|true|false|si|oui|non|sim|nao|ja|nein|(un)?checked|[01]( 0)?")


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", unaccented(text).lower()))


_STEPS = [
    {_plain(word): step for step, words in enumerate(scale.split(";")) for word in words.split("|")}
    for scale in _SCALES
]


def is_declined(text: str) -> bool:
    """As a person writes it. The name of a form's choice, such as dont_know, is a category."""
    return "_" not in text and bool(_DECLINED.fullmatch(_plain(text)))


def is_no_answer(text: str) -> bool:
    return any(pattern.fullmatch(_plain(text)) for pattern in (_DECLINED, _NO_VALUE))


def scale_of(texts: Collection[str]) -> set[int]:
    """The known scales that hold all these answers."""
    given = {_plain(text) for text in texts if not is_no_answer(text)}
    return {number for number, steps in enumerate(_STEPS) if given and given <= steps.keys()}


def in_order(texts: Collection[str]) -> list[str]:
    """The answers from lowest to highest, one spelling each; none unless they form one scale."""
    spellings = {" ".join(t.split()).casefold(): t for t in texts if not is_no_answer(t)}
    for number in sorted(scale_of(texts)):
        steps = {_STEPS[number][_plain(text)]: text for text in spellings.values()}
        if len(steps) == len(spellings):
            return [steps[step] for step in sorted(steps)]
    return []


def are_synonyms(first: str, second: str) -> bool:
    """Whether two answers are one step of a scale, or both no answer."""
    steps = ({steps.get(_plain(first)), steps.get(_plain(second))} for steps in _STEPS)
    same_step = any(len(found) == 1 and None not in found for found in steps)
    return same_step or (is_no_answer(first) and is_no_answer(second))


def order_of_codes(labels: Mapping[str, str]) -> list[int]:
    """A scale's codes in the order of their words, or else as the file lists them."""
    answers = {
        int(code): label
        for code, label in labels.items()
        if re.fullmatch(r"0|-?[1-9][0-9]*", code) and not is_no_answer(label)
    }
    ordered = in_order(answers.values())
    if len(ordered) < len(answers):
        return list(answers)
    return sorted(answers, key=lambda code: ordered.index(answers[code]))


def is_out_of_order(codes: list[int]) -> bool:
    return sorted(codes) not in (codes, codes[::-1])


def are_answers(texts: Collection[str]) -> bool:
    """Whether these are answers to a closed question, and so the names of no one."""
    return bool(scale_of(texts)) or all(
        _YES_OR_NO.fullmatch(_plain(text)) or is_no_answer(text) for text in texts
    )
