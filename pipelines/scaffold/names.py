"""What a column's name suggests that it holds."""

import re
import unicodedata

_STAFF = (
    "evaluator|interviewer|enumerator|rater|assessor|examiner|observer|audiologist|technician|"
    "team|nurse|staff|measurer|operator|reader|clinician|collector|fieldworker|surveyor|coder|"
    "grader|sonographer|radiologist|tester|username"
)
_PEOPLE = "participant|patient|subject|respondent|record|case|child|person|response|student|animal"
_PLACES = "site|center|centre|clinic|hospital|area|cluster|district|region|village|school|county"
_NUMBERED = "( ?(id|no|number|code))?"
# Each is matched against a name's words, in lower case and with one space between.
_VOCABULARY = {
    "evaluator": rf"(({_STAFF})({_NUMBERED}| name| initials)|eid|\w+ed by)( (pre|post|\d+))?",
    "participant": rf"({_PEOPLE}){_NUMBERED}|(study |instance )?id|key|uuid|[cp]id|ptid|u?subjid",
    "id": r"(.* )?(id|uuid|code|index)",
    "place": rf"(.* )?({_PLACES}|access group)({_NUMBERED}| name)",
    "elapsed": r"(visit |study )?(time|day|week|month|year)s?",
    "occasion": rf"(visit|wave|round|session|occasion|timepoint|period|ear|eye|side){_NUMBERED}",
    "age": r"(child )?age( in)?( years?| months?| days| yrs?)?",
    "group": r"(sex|gender|race|ethnicity|educ(ation)?|party|treat(ment)?|trt|arm|group)( id)?",
    "rating": r".*\b(rated|rating|score|grade)\b.*",
    "device": r".*\b(lat(itude)?|lon(gitude)?|altitude|accuracy|duration|progress|timestamp)\b.*",
    "birth": r".*\b(dob|birth ?date|date of birth)\b.*",
    "contact": r"((first|last|full|given|family|sur|patient|participant|child) ?)?name"
    r"|.*\b(e ?mail|(tele)?phone|address|mrn|ssn)\b.*",
}


def words(name: str) -> list[str]:
    """Without an ODK group's prefix: 'anthro/childID_2' gives child, id, 2."""
    own = re.sub(r".*\w[/:](?=[^\W\d])", "", name)
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", own).lower())


def suggests(name: str, *kinds: str) -> bool:
    spellings = {" ".join(words(part)) for part in (name, name.rpartition("-")[2])}
    return any(re.fullmatch(_VOCABULARY[kind], text) for kind in kinds for text in spellings)


def phase(name: str) -> str:
    """The wave in a name such as interviewer_pre, which pairs it with that wave's outcomes."""
    last = (words(name) or [""])[-1]
    return last if last in ("pre", "post") or last.isdigit() else ""


def identifier(text: str, fallback: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = "_".join(re.findall(r"[a-z0-9]+", plain.lower()))[:40].strip("_")
    return name if name[:1].isalpha() else f"{fallback}_{name}".strip("_")
