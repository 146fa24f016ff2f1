"""Hands out the columns to their roles, the surest roles first."""

from . import staff
from .choices import Choices
from .measurements import MEASURED, is_bookkeeping, is_category, is_group, is_measurement
from .places import (
    PLACES,
    find_cluster,
    find_within,
    site_as_evaluator,
    starts_the_id,
    unnamed_places,
)
from .pool import Pool
from .roles import Evaluator, Roles
from .row_identity import choose_key, choose_participant, find_ids, find_row_tests
from .scales import find_scales
from .survey import Survey
from .timing import (
    counts_on,
    goes_with_duration,
    orders_a_day,
    orders_visits,
    ranked_dates,
)

_MOST_EVALUATOR_COLUMNS = 4


def guess_roles(survey: Survey, choices: Choices) -> Roles:
    pool = Pool(survey, choices)
    columns = pool.columns
    ids, row_ids = find_ids(pool)
    tests = find_row_tests(pool, ids)
    participant = choose_participant(pool, ids, row_ids, tests)
    pool.take([*participant, *row_ids, *(name for name, score in ids if score >= 2)])
    pool.places = [place for place in pool.places if [place] != participant]
    pool.ranks = {name: rank for name, rank in pool.ranks.items() if [name] != participant}
    pool.places += pool.take(pool.where(lambda c: starts_the_id(columns, c.name, participant)))
    repeated = bool(participant) and columns.repeats(participant) > 0.2
    pool.dates = ranked_dates(columns, pool.dates, participant)
    series = [*participant, *(tests.by if tests else ())]
    time = _time(pool, series) if repeated else None
    key = choose_key(pool, participant, row_ids, tests, time)
    scales = [] if tests else find_scales(columns, pool.free)
    pool.take(item for scale in scales for item in scale.items)
    evaluators = _evaluators(pool, participant)

    # What is the same for a whole village, such as its sampling weight, was not measured.
    units = [e.cluster or [e.column] for e in evaluators if columns[e.column].levels > 2]
    units += [[p] for p in pool.places if 10 <= columns[p].levels <= columns.rows / 8]
    bookkeeping = pool.take(pool.where(is_bookkeeping))
    if duration := pool.duration:
        numbers = pool.where(lambda c: c.is_number and c.levels >= 10)
        bookkeeping += pool.take(n for n in numbers if goes_with_duration(columns, n, duration))
    groups = pool.take(pool.where(is_group))
    measures = [tests.result] if tests else pool.take(pool.where(is_measurement))
    shared = [n for n in measures for u in units if columns.varies_within(u, n) < 0.05]
    measures = [name for name in measures if name not in shared]
    ratings = pool.where(lambda c: c.is_number and c.levels >= 4 and c.title.has("rating"))
    named_staff = [name for name, rank in pool.ranks.items() if rank > staff.POSSIBLE]
    staff_names = [name for name in named_staff if columns[name].title.has("name")]
    shown = {*(evaluator.column for evaluator in evaluators), *pool.hidden}
    chosen_dates = [name for name in pool.choices.of("time") if columns[name].type == "date"]
    return Roles(
        key=key,
        participant=participant,
        repeated=repeated,
        evaluators=evaluators,
        places=pool.places,
        dates=[*chosen_dates, *pool.dates],
        time=time,
        occasions=[*pool.occasions, *pool.elapsed],
        tests=tests,
        duration=pool.duration,
        ages=pool.ages,
        groups=groups + pool.where(is_category),
        scales=scales,
        measures=sorted(measures, key=lambda name: not columns[name].title.has(*MEASURED)),
        ratings=[] if tests else ratings,
        identifying=sorted({*pool.identifying, *staff_names} - shown),
        bookkeeping=[*named_staff, *pool.named_places, *row_ids, *bookkeeping, *shared],
        doubtful=pool.doubtful,
        candidates={role: names for role, names in pool.candidates.items() if names},
    )


def _evaluators(pool: Pool, participant: list[str]) -> list[Evaluator]:
    columns, choices = pool.columns, pool.choices
    settled = choices.settles("evaluator")
    names = choices.of("evaluator") if settled else _staff(pool, participant)
    sites = [] if names or settled else site_as_evaluator(columns, pool.places, participant)
    people = columns.count(participant) if participant else columns.rows
    evaluators = []
    for name in names or sites:
        # Much differs from site to site that is no place.
        free = pool.where(lambda c: not sites or c.title.has(*PLACES))
        unnamed = pool.take(unnamed_places(columns, free, name))
        unnamed = [n for n in unnamed if not any(columns.same(n, p) for p in pool.places)]
        pool.places += staff.without_twins(columns, unnamed)
        within, cluster = next(iter(choices.of("site")), None), choices.of("cluster")
        if not choices.settles("site"):
            within = find_within(columns, name, [p for p in pool.places if p not in cluster])
        if not choices.settles("cluster"):
            cluster = find_cluster(columns, name, pool.places, within, people)
        evaluators.append(Evaluator(name, within, cluster, is_site=bool(sites)))
    return evaluators


def _staff(pool: Pool, participant: list[str]) -> list[str]:
    columns, day = pool.columns, next(iter(pool.dates), None)
    ranks = {n: rank for n, rank in pool.ranks.items() if staff.could_be_staff(columns, n, rank)}
    if max(ranks.values(), default=0) < staff.BY_STRUCTURE:
        people = [n for n in pool.identifying if columns[n].title.says("person")]
        for name in [*pool.free, *(n for n in people if n not in pool.hidden)]:
            if rank := staff.structural_rank(columns, name, participant, pool.places, day):
                ranks[name] = rank
    best = max(ranks.values(), default=0)
    names = staff.without_twins(columns, [name for name in ranks if ranks[name] == best])
    if best == staff.BY_STRUCTURE:  # The larger of two such units is where the staff work.
        names.sort(key=lambda name: -columns[name].levels)
    most = _MOST_EVALUATOR_COLUMNS if best == staff.MEASURER else int(best >= staff.BY_STRUCTURE)
    names = pool.take(names[:most])
    pool.doubtful = names if best <= staff.CLERK else []
    others = [n for n in ranks if not any(columns.same(n, chosen) for chosen in names)]
    # Beside an interviewer, a supervisor or a typist is no serious rival.
    others = [name for name in others if best < staff.MEASURER or ranks[name] > staff.CLERK]
    pool.candidates["evaluator"] = sorted(others, key=lambda name: -ranks[name])[:5]
    return names


def _time(pool: Pool, series: list[str]) -> str | None:
    """`series` is the participant, with the test where a row holds one."""
    columns = pool.columns
    if pool.choices.settles("time"):
        return next(iter(pool.choices.of("time")), None)
    visits = [n for n in pool.occasions if not columns[n].title.has("repeat", "side")]
    elapsed = [name for name in pool.elapsed if counts_on(columns, series, name)]
    saved = [name for name in pool.dates if columns[name].title.has("entered", "other day")]
    times = [*elapsed, *pool.ages, *(name for name in pool.dates if name not in saved)]
    numbered = [name for name in visits if columns[name].is_number]
    others = pool.where(lambda c: c.is_number and not c.title.has(*MEASURED, "id", "row"))
    rising = [name for name in others[:30] if columns.rises_within(series, name)]
    # What starts at 0 for everyone and always goes up is a time, even beside a better one.
    pool.elapsed += pool.take(n for n in rising if columns.frame[n].quantile(0.02) <= 1)
    rising = [name for name in rising if name in pool.elapsed]
    tied = [*elapsed, *pool.dates, *numbered, *pool.ages]
    for names, ties in (([*times, *numbered, *rising, *saved], False), (tied, True)):
        for name in names:
            if orders_visits(columns, series, name, ties):
                pool.candidates["time"] = [n for n in rising if n != name and name in rising]
                return name
    # All of a participant's rows may fall on one day, as a sensor's do.
    return next((n for n in times if n in pool.dates and orders_a_day(columns, series, n)), None)
