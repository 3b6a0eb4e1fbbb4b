"""Equal times are separated fairly, and the same way however the table is arranged."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from field import (
    as_table,
    assert_same,
    assert_valid_windows,
    by_id,
    changes,
    read,
    seeds_at,
    simulated,
    table,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pymc_rds as rds

START = pd.Timestamp("2024-03-01")


@pytest.mark.parametrize(
    ("times", "origin"),
    [
        (["2024-03-01"] * 4 + ["2024-03-03"], 0),
        (["2024-03-01 14:25"] * 4 + ["2024-03-03 14:25"], 0),
        ([7, 7, 7, 7, 9], 7),
    ],
)
def test_coarse_times_are_spread_over_their_window(times, origin):
    study = read(table(time=times))
    assert (study.times - origin).tolist() == [0.125, 0.375, 0.625, 0.875, 2.5]
    assert (study.time_windows - origin).tolist() == [[0, 1]] * 4 + [[2, 3]]
    assert set(changes(study, "time_tie_separated")) == set("ABCD")


def test_last_day_of_a_busy_study_keeps_the_pace_of_the_one_before():
    study = read(seeds_at([0] * 10 + [1] * 3))
    assert np.diff(study.times) == pytest.approx([0.1] * 12)
    assert study.time_windows[-1].tolist() == [1, 2]


def test_equal_exact_times_move_only_slightly():
    study = read(table(time=[0.5, 0.5, 2.5, 4, 4.5]))
    assert study.times.tolist() == pytest.approx([0.5, 0.5, 2.5, 4, 4.5], abs=1e-3)
    assert list(changes(study, "time_tie_separated")) == ["B"]
    study = read(seeds_at(["2024-03-01 10:00", "2024-03-01 10:00", "2024-03-01 11:30"]))
    assert study.times * 24 * 60 == pytest.approx([0, 0.5, 90])


def test_times_recorded_by_the_hour_are_spread_over_it():
    hours = [9, 9, *range(10, 40)]
    study = read(seeds_at(START + pd.to_timedelta(hours, "h")))
    assert study.time_windows[:3] * 24 == pytest.approx(np.array([[0, 1], [0, 1], [1, 1]]))


def test_bare_date_among_exact_times():
    times = ["01 10:00", "01", "02 09:00", "01 16:00", "03 12:00"]
    study = read(table(time=[f"2024-03-{time}" for time in times]))
    hours = by_id(study, study.times * 24)
    assert [hours[name] for name in "ACDE"] == pytest.approx([10, 33, 16, 60])
    assert 10 < hours["B"] < 16
    assert list(changes(study, "time_of_day_imputed")) == ["B"]
    assert study.time_windows.tolist() == [[0, 1]] * 3 + [[1.375] * 2, [2.5] * 2]


def test_missing_time_among_bare_dates_is_a_bare_date():
    times = ["2024-03-01", None, "2024-03-01", "2024-03-02 09:00", "2024-03-01 16:00"]
    study = read(table(time=times))
    assert set(changes(study, "time_of_day_imputed")) == set("ABC")
    assert study.times[0] * 24 >= 9


def test_every_valid_order_of_a_shared_time_is_equally_likely():
    """Each day has a seed with one recruit, and a lone seed of high degree: three valid orders."""
    days = 900
    people = np.arange(3 * days)
    frame = seeds_at(
        people // 3,
        recruiter=np.where(people % 3 == 1, people - 1, -1),
        degree=np.tile([2, 5, 50], days),
    )
    orders = Counter(map(tuple, read(frame).degrees.reshape(days, 3).tolist()))
    assert set(orders) == {(50, 2, 5), (2, 50, 5), (2, 5, 50)}
    assert stats.chisquare(list(orders.values())).pvalue > 1e-3


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("rate", [0.005, 0.02])
def test_rounding_to_days_moves_the_rate_by_under_5_percent(seed, rate):
    exact, graph = simulated(500, seed, rate)
    rounded = read(as_table(exact, time=START + pd.to_timedelta(exact.times // 1, "D")))

    def estimate(study):
        waits = np.diff(study.times, prepend=study.times[0])
        return (~study.is_seed).sum() / (rds.susceptible_edges(study, graph) @ waits)

    assert len(changes(rounded, "time_tie_separated")) > 400
    assert estimate(rounded) == pytest.approx(estimate(exact), rel=0.05)


@st.composite
def dirty_tables(draw):
    """Few distinct values, so equal times, look-alikes, gaps and early recruits are common."""
    n = draw(st.integers(1, 12))
    parents = [draw(st.integers(-1, person - 1)) for person in range(n)]
    style = draw(st.sampled_from(["whole", "fraction", "date", "exact", "mixed"]))
    times = []
    for parent in parents:
        day, hour = draw(st.integers(1, 4)), draw(st.sampled_from([8, 10, 15]))
        date = f"2024-03-0{day}"
        time = {"whole": day, "fraction": day + hour / 24, "date": date}.get(style)
        if time is None:
            time = date if style == "mixed" and draw(st.booleans()) else f"{date} {hour}:00"
        gap = parent >= 0 and 2 * (times.count(None) + 1) <= n and draw(st.integers(0, 5)) == 0
        times.append(None if gap else time)
    degrees = [3] + [draw(st.sampled_from([None, 0, 3, 3])) for _ in range(n - 1)]
    keywords = {"early_recruit": draw(st.sampled_from(["move_recruit", "move_recruiter"]))}
    if style in ("date", "exact", "mixed") and draw(st.booleans()):
        keywords |= {"skip_weekends": True, "opening_hours": (9, 17)}
    return parents, degrees, times, keywords, draw(st.permutations(range(n)))


def named(parents, degrees, times, name, refer=None):
    recruiters = [None if parent < 0 else (refer or name)(parent) for parent in parents]
    ids = [name(person) for person in range(len(parents))]
    return pd.DataFrame({"id": ids, "recruiter": recruiters, "degree": degrees, "time": times})


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(dirty_tables())
@pytest.mark.slow
def test_row_order_and_id_spelling_do_not_change_the_study(case):
    *columns, keywords, shuffle = case
    keywords = keywords | {"missing_degree": "median"}
    frame = named(*columns, lambda person: person + 1)
    study = read(frame, **keywords)
    assert_valid_windows(study)

    shuffled = read(frame.iloc[list(shuffle)], **keywords)
    assert_same(shuffled, study)
    pd.testing.assert_frame_equal(shuffled.repairs, study.repairs)

    padded = named(*columns, lambda person: f" {person + 1:04}", lambda person: f"{person + 1}.0")
    padded = read(padded, **keywords)
    assert_same(padded, study, ids=False)
    assert list(map(int, padded.ids)) == list(map(int, study.ids))

    renamed = named(*columns, lambda person: f"P{shuffle[person]}", lambda p: f"p{shuffle[p]}")
    assert_same(read(renamed, **keywords), study, ids=False)
