"""Three simulated studies with plain column names, which the layouts dress up as exports."""

from functools import cache

import numpy as np
import pandas as pd

START = pd.Timestamp("2024-03-04 08:00")
LOGINS = ["amensah", "bkoroma", "cdiallo", "dokafor", "ebanda", "fmoyo", "gtembo", "hphiri"]
LOGINS += ["iabdi", "jkamau", "kosei", "lzulu", "mnkosi", "nsesay", "obello", "pjuma"]
GIVEN = ["Ada", "Ben", "Cleo", "Dan", "Eva", "Finn", "Gus", "Hana", "Ivo", "Jo", "Kai", "Lea"]
FAMILY = ["Adler", "Brandt", "Costa", "Dias", "Eze", "Fofana", "Gomez", "Haas", "Ito", "Juarez"]


def _common(frame, random):
    """What any platform may add to a row, or ask of a person."""
    rows, people = len(frame), frame["person"].to_numpy()
    minutes = random.lognormal(3, 0.3, rows)
    tokens = [random.bytes(16).hex() for _ in range(2 * rows)]
    given, family = random.choice(GIVEN, rows)[people], random.choice(FAMILY, rows)[people]
    return frame.assign(
        row=np.arange(rows) + 1,
        uuid=tokens[:rows],
        person_uuid=np.array(tokens[rows:])[people],
        login=np.array(LOGINS)[frame["staff"]],
        end=(frame["start"] + pd.to_timedelta(minutes, "min")).dt.floor("s"),
        saved=frame["start"] + pd.to_timedelta(random.integers(4 * 3600, 200_000, rows), "s"),
        day=frame["start"].dt.normalize(),
        seconds=(60 * minutes).round().astype(int),
        given=given,
        family=family,
        name=[f"{a} {b}" for a, b in zip(given, family, strict=True)],
        phone=[f"07{n}" for n in random.integers(10**7, 10**8, rows)[people]],
        ip=[f"10.{a}.{b}.7" for a, b in random.integers(1, 250, (rows, 2))],
        lat=random.normal(-1.3, 0.2, rows).round(6),
        lon=random.normal(36.8, 0.2, rows).round(6),
        noise=random.random(rows).round(6),
    )


@cache
def cohort():
    """72 adults at 6 sites, with 4 visits each. A site has 2 staff."""
    random = np.random.default_rng(1)
    person, visit = np.repeat(np.arange(72), 4), np.tile(np.arange(4), 72)
    site, rows = person % 6, len(person)

    def measured(mean, between, noise, digits):
        values = random.normal(mean, between, 72)[person] + random.normal(0, noise, rows)
        return values.round(digits) if digits else values.round().astype(int)

    days = random.integers(0, 200, 72)[person] + 91 * visit + random.integers(0, 7, rows)
    frame = pd.DataFrame(
        {
            "person": person,
            "visit": visit,
            "site": site,
            "staff": 2 * site + random.integers(0, 2, rows),
            "start": START + pd.to_timedelta(1440 * days + random.integers(0, 480, rows), "min"),
            "sex": random.integers(1, 3, 72)[person],
            "age": random.integers(30, 80, 72)[person],
            "weight": measured(78, 12, 1.2, 1),
            "sbp": measured(132, 12, 7, 0),
            "pulse": measured(72, 7, 5, 0),
        }
    )
    return _common(frame, random)


@cache
def tests():
    """The cohort with a row for each of three tests."""
    wide = cohort().assign(encounter=lambda f: 5000 + f["row"])
    kept = [name for name in wide if name not in ("weight", "sbp", "pulse")]
    long = wide.melt(kept, var_name="label").sort_values("row", kind="stable", ignore_index=True)
    test = long["label"].map({"weight": 0, "sbp": 1, "pulse": 2})
    return long.assign(test=test, unit=np.array(["kg", "mmHg", "bpm"])[test], row=long.index + 1)


@cache
def survey():
    """480 children in 40 villages of 2 regions. Each of 8 interviewers does a village a day."""
    random = np.random.default_rng(2)
    person = np.arange(480)
    village = person // 12
    staff, age = village % 8, random.integers(6, 60, 480)
    height = 62 + 0.8 * age + random.normal(0, 3.5, 480) + random.normal(0, 1, 40)[village]
    minutes = 1440 * (3 * (village // 8) + staff % 3) + 40 * (person % 12)
    frame = pd.DataFrame(
        {
            "person": person,
            "village": village,
            "house": person % 12 + 1,
            "region": staff // 4,
            "staff": staff,
            "start": START + pd.to_timedelta(minutes, "min"),
            "sex": random.integers(1, 3, 480),
            "age": age,
            "height": height.round(1),
            "weight": (0.22 * height - 7 + random.normal(0, 1, 480)).round(1),
            "members": random.poisson(4, 480) + 2,
            "water": random.integers(1, 6, 480),
        }
    )
    trait = random.normal(size=(480, 2)).repeat(6, axis=1)
    answers = np.clip((3 + trait + random.normal(0, 0.8, trait.shape)).round(), 1, 5).astype(int)
    return _common(frame.assign(**{f"item{n}": answers[:, n] for n in range(12)}), random)
