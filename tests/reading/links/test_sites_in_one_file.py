"""Sites and rounds in one file, and coupons whose number holds the recruiter's."""

import numpy as np
import pandas as pd
import pytest
from field import changes, read, recruiter_of, refusal, warned

import pymc_rds as rds


def grown(rng, n=40, seeds=3, scale=1, start="2024-03-04"):
    """One site, with numbered ids, coupons, and each person's path from their seed."""
    paths, above, coupons = [(k + 1,) for k in range(seeds)], [None] * seeds, [None] * seeds
    free = [(person, k) for person in range(seeds) for k in (1, 2, 3)]
    while len(paths) < n:
        person, k = free.pop(rng.integers(min(len(free), 12)))
        free += [(len(paths), j) for j in (1, 2, 3)]
        paths.append((*paths[person], k))
        above.append(str(101 + person))
        coupons.append(str(1000 + 3 * person + k))
    days = np.sort(rng.integers(0, 6, n))
    return pd.DataFrame(
        {
            "id": [str(101 + person) for person in range(n)],
            "recruiter": above,
            "own_coupon": coupons,
            **{f"coupon{k}": 1000 + 3 * np.arange(n) + k for k in (1, 2, 3)},
            "degree": np.where(rng.random(n) < 0.2, np.nan, scale * rng.integers(4, 20, n)),
            "date": pd.Timestamp(start) + pd.to_timedelta(days, "D"),
            "sex": rng.choice(["f", "m"], n),
            "age": rng.integers(18, 30, n),
            "path": paths,
        }
    )


def stacked(rng, places, rounds=(2020,), names=("city", "round"), n=40):
    parts = [
        grown(rng, n, scale=1 + k % 5, start=f"{year}-03-04").assign(
            **dict(zip(names, (f"c{k}", year), strict=True))
        )
        for k in range(places)
        for year in rounds
    ]
    return pd.concat(parts, ignore_index=True).drop(columns="path")


def by_ids(frame):
    return frame.drop(columns=["own_coupon", "coupon1", "coupon2", "coupon3"])


@pytest.mark.parametrize("names", [("city", "round"), ("q1", "q2")])
@pytest.mark.parametrize("rounds", [(2020,), (2020, 2024)])
@pytest.mark.parametrize("links", ["recruiter", "coupons", "own ids"])
def test_each_site_is_read_as_if_alone(names, rounds, links):
    frame = stacked(np.random.default_rng(0), 3, rounds, names)
    used = list(names[: len(rounds)])
    prefix = frame[used].astype(str).agg("/".join, axis=1) + "/"
    if links == "own ids":
        frame = by_ids(frame.assign(id=prefix + frame["id"], recruiter=prefix + frame["recruiter"]))
    else:
        frame = by_ids(frame) if links == "recruiter" else frame.drop(columns="recruiter")
    whole = read(frame.sample(frac=1, random_state=1))
    assert sorted(whole.columns["site"].split(", ")) == used
    for key, rows in frame.groupby(used):
        alone, inside = read(rows), (whole.traits[used] == list(key)).all(axis=1).to_numpy()
        last = [[name.rpartition("/")[2] for name in ids] for ids in (whole.ids[inside], alone.ids)]
        assert last[0] == last[1]
        assert whole.degrees[inside].tolist() == alone.degrees.tolist()
        assert whole.waves[inside].tolist() == alone.waves.tolist()


def test_hundreds_of_sites_say_each_thing_once():
    frame = by_ids(stacked(np.random.default_rng(1), 150, (2020, 2024), ("q1", "q2"), n=12))
    study, warning = warned(frame, coupons=3, missing_degree=5)
    assert (study.n, study.is_seed.sum()) == (3600, 900)
    assert "300 separate sites" in warning
    assert len(warning) < 1000


def test_a_recruiter_who_is_absent_is_not_taken_from_another_site():
    frame = by_ids(stacked(np.random.default_rng(2), 2))
    study = read(frame.drop(index=0))
    assert set(changes(study, "made_seed")) == {
        f"c0/{name}" for name in frame[:40].query("recruiter == '101'")["id"]
    }


def test_further_visits_are_no_sites_unless_they_are_named():
    first = by_ids(grown(np.random.default_rng(3))).drop(columns="path").assign(visit=1)
    for later in (first.assign(visit=2), first.assign(visit=2, recruiter=None)):
        frame = pd.concat([first, later], ignore_index=True)
        message = refusal(frame)
        assert 'where={"visit": 1}' in message
        assert "site=['visit']" in message
        assert read(frame, site="VISIT").n == 80


def test_a_repeated_id_or_a_blank_within_a_site_is_refused():
    frame = by_ids(stacked(np.random.default_rng(4), 2))
    assert "used more than once" in refusal(pd.concat([frame, frame[-1:]], ignore_index=True))
    assert "'city' is blank" in refusal(frame.assign(city=frame["city"].mask(frame.index == 7)))
    assert "no single column 'town'" in refusal(frame, site="town")


def test_an_id_that_recurs_in_a_divided_population_makes_no_sites():
    frame = by_ids(stacked(np.random.default_rng(4), 2, n=100))
    frame = frame.assign(**{x: frame["city"] + frame[x] for x in ("id", "recruiter")})
    frame.loc[90:99, "city"], frame.loc[199, "id"] = "c1", "c0101"
    assert "used more than once" in refusal(frame)


def test_no_model_joins_sites_unless_they_are_called_one_population():
    frame = by_ids(stacked(np.random.default_rng(5), 2))
    frame = frame.assign(**{x: frame["city"] + frame[x] for x in ("id", "recruiter")})
    with pytest.raises(rds.StudyError, match=r"'city'.*where=.*site=False"):
        rds.build_model(read(frame))
    assert "site" not in read(frame, site=False).columns


SPELLINGS = {
    "digits": lambda path: int("".join(map(str, path))),
    "hyphens": lambda path: "-".join(map(str, path)),
    "letter": lambda path: "ABCDEFGHIJKL"[path[0] - 1] + "".join(map(str, path[1:])),
    "two digits": lambda path: str(path[0]) + "".join(f"{k:02}" for k in path[1:]),
    "long seeds": lambda path: f"{500 + path[0]}" + "".join(map(str, path[1:])),
    "filled": lambda path: (f"{path[0]:02}" + "".join(map(str, path[1:]))).ljust(12, "0"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("column", ["coupon_number", "own_coupon", "id"])
def test_a_coupons_number_gives_the_recruiter(spelling, column):
    seeds = 4 if spelling == "digits" else 12
    frame = grown(np.random.default_rng(6), 90, seeds)
    codes = frame["path"].map(SPELLINGS[spelling])
    study = read(frame[["id", "degree", "date"]].assign(**{column: codes}))
    ids = dict(
        zip(frame["path"], codes.astype(str) if column == "id" else frame["id"], strict=True)
    )
    assert recruiter_of(study) == {name: ids.get(path[:-1]) for path, name in ids.items()}
    assert not changes(study, "made_seed")
    assert any("begins with the recruiter's" in note for note in study.notes)


def test_a_missing_link_is_listed_and_a_tenth_seed_is_asked_about():
    frame = grown(np.random.default_rng(7), 90, 10)
    frame = frame[["id", "degree", "date"]].assign(coupon=frame["path"].map(SPELLINGS["digits"]))
    assert "seeds=" in refusal(frame)
    seeds = frame["id"][:10].tolist()
    assert read(frame, seeds=seeds).is_seed.sum() == 10
    lost = frame["coupon"].iloc[-1] // 10
    orphans = frame["id"][frame["coupon"] // 10 == lost].tolist()
    found = changes(read(frame[frame["coupon"] != lost], seeds=seeds), "made_seed")
    assert sorted(found) == sorted(orphans)


@pytest.mark.parametrize("ids", [range(1, 19), range(1, 400), range(1000, 1019), range(3, 900, 3)])
@pytest.mark.parametrize("start", ["", "P"])
def test_serial_numbers_are_no_lineage(ids, start):
    frame = pd.DataFrame({"id": [f"{start}{k}" for k in ids], "degree": 5})
    assert "Nothing says who recruited whom" in refusal(frame, require_times=False)


def test_such_coupons_serve_as_ids():
    frame = grown(np.random.default_rng(8))
    study = read(frame[["degree", "date"]].assign(coupon=frame["path"].map(SPELLINGS["digits"])))
    assert recruiter_of(study) == {name: name[:-1] or None for name in study.ids}
