"""Gathers what a destination has not heard yet into one message, and puts it in the outbox."""

from collections import Counter
from collections.abc import Collection
from itertools import chain, groupby

from ...assets.desk_links import finding_link, study_link
from ...assets.store import outbox
from ...assets.store.database import Session
from ...assets.store.history import Stamp
from ...assets.store.lifecycle import NEWS_AGAIN
from ...assets.store.outbox import DETAIL
from ...checks.wording import counted
from ..study_file.settings import Study
from .destination import Destination
from .notices import Notice, finding_topics

# Topics of a run that failed as a whole. Only a run that gets to its end clears them.
WHOLE_RUN = "the run"


def announce(session: Session, study: Study, stamp: Stamp, notices: list[Notice]) -> None:
    """Queue a digest for each destination that has news."""
    # A finding that has outgrown its review is news, whatever else has been heard of its cause.
    outgrown = session.column(
        "SELECT finding_id FROM history.events GROUP BY ALL"
        f" HAVING arg_max(event, rowid) IN {NEWS_AGAIN}"
    )
    for destination in study.alerts:
        query = "SELECT topic FROM private.announced WHERE destination = ?"
        heard = set(session.column(query, destination.label))
        unheard = {
            notice.topics: notice
            for notice in notices
            if notice.text
            and not heard.issuperset(notice.topics)
            and (destination.suspects or not notice.suspect)
        }
        if news := [
            notice
            for notice in unheard.values()
            if notice.finding_id in outgrown or heard.isdisjoint(notice.same_cause)
        ]:
            outbox.enqueue(session, stamp, destination.label, *compose(study, destination, news))
        told = [
            {"destination": destination.label, "topic": t} for t in set(chain(*unheard)) - heard
        ]
        session.append("private.announced", told)


def forget_returned(session: Session, returned: Collection[str]) -> None:
    """Let a finding that has outgrown its review be news again."""
    _forget(session, [topic for finding_id in returned for topic in finding_topics(finding_id)])


def forget_ended(
    session: Session, study: Study, notices: list[Notice], undecided: tuple[str, ...]
) -> None:
    """Let a problem that has ended be news again. Topics with an `undecided` prefix stay."""
    outbox.keep_destinations(session, [destination.label for destination in study.alerts])
    lasting = {topic for notice in notices for topic in notice.topics}
    heard = session.column("SELECT DISTINCT topic FROM private.announced")
    ended = [t for t in set(heard) - lasting if not f"{t} ".startswith(undecided)]
    _forget(session, [topic for topic in ended if f" {WHOLE_RUN} " not in topic])


def _forget(session: Session, topics: list[str]) -> None:
    if topics:
        session.execute("DELETE FROM private.announced WHERE topic IN ?::TEXT[]", [topics])


def forget_run_failures(session: Session) -> None:
    session.execute("DELETE FROM private.announced WHERE contains(topic, ?)", [f" {WHOLE_RUN} "])


def compose(study: Study, destination: Destination, notices: list[Notice]) -> tuple[str, str]:
    """The title and the body, as plain text."""
    entries: dict[object, list[Notice]] = {}
    for notice in notices:
        entries.setdefault(notice.about or notice.topics, []).append(notice)
    listed = [sorted(entry, key=lambda notice: notice.suspect) for entry in entries.values()]
    kinds = Counter(entry[0].kind for entry in listed)
    title = f"studyqc, {study.name}: {', '.join(counted(n, kind) for kind, n in kinds.items())}"
    paragraphs = []
    for advice, alike in groupby(listed, key=lambda entry: entry[0].advice):
        lines = []
        for notice in (notice for entry in alike for notice in entry):
            lines.append(_one_line(notice.text))
            if study.desk and notice.finding_id:
                lines.append(finding_link(study.desk, study.name, notice.finding_id))
            lines += [
                f"{DETAIL}{_one_line(line)}" for line in notice.details if destination.details
            ]
        paragraphs.append("\n".join([*lines, f"What to do: {advice}"]))
    if study.desk:
        paragraphs.append(
            f"See the records, and say what you did: {study_link(study.desk, study.name)}"
        )
    else:
        paragraphs.append(
            f"The report is {study.name}.html in the output folder. To see the records and say "
            "what you did, run: studyqc desk"
        )
    return title, "\n\n".join(paragraphs)


def _one_line(text: str) -> str:
    return " ".join(text.split())
