"""What a field team asks of `forecast`, on studies from a simulator that is not its model."""

from datetime import date

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from benchmarks.field_studies import Field, field_table
from field import read
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_rds as rds
from pymc_rds._fieldwork import alerts
from pymc_rds._fieldwork.days import counts_of, progress_of
from pymc_rds._fieldwork.forecast import Outlook

BOOKED = Field(10, 3, 0.7, 0.2, 0, 1, 3, 0.7, "gamma", 0.2, 6, "booked", 0, 0)
TODAY, UNTIL = "2025-02-14", "2025-03-14"  # Working days 30 and 50, both Fridays


@pytest.fixture(scope="module")
def table():
    population = nx.gnm_random_graph(3000, 15_000, seed=1)
    return field_table(population, np.random.default_rng(1), BOOKED, 50).drop(columns="day")


@pytest.fixture(scope="module")
def study(table):
    return read(table[table["date"] <= TODAY], breaks=["2025-03-03"])


@pytest.fixture(scope="module")
def outlook(study):
    return Outlook(progress_of(study), 1)


def last(future):
    return future.enrolled.iloc[:, -1]


@pytest.mark.slow
def test_a_full_site_is_found_and_sets_the_pace(study, outlook):
    future = outlook.forecast(UNTIL, study.n + 57)
    assert last(future).median() == pytest.approx(study.n + 6 * 19, abs=4)  # One day is a holiday.
    assert "about 6 interviews a day. Some" in " ".join(str(future).split())
    assert future.chance_of_target > 0.95 and future.chance_of_dying_out < 0.01
    assert future.target_dates.median() == pd.Timestamp("2025-02-28")
    assert future.summary().loc[UNTIL, "chance"] == future.chance_of_target

    assert future.enrolled.columns.equals(pd.date_range(TODAY, UNTIL, name="date"))
    assert (future.enrolled[TODAY] == study.n).all() and future.past[TODAY] == study.n
    daily = future.enrolled.diff(axis=1).iloc[:, 1:]
    is_closed = (daily.columns.day_of_week > 4) | (daily.columns == "2025-03-03")
    assert (daily >= 0).all(axis=None) and (daily.any() == ~is_closed).all()


@pytest.mark.slow
def test_what_if(study, outlook):
    usual, seeds, room, none = (
        outlook.forecast("2025-09-01" if "coupons" in change else UNTIL, 5000, **change)
        for change in ({}, {"new_seeds": 20}, {"capacity": 12}, {"coupons": 0})
    )
    assert last(seeds).median() == pytest.approx(last(usual).median(), abs=2)
    assert last(room).median() > last(usual).median() + 50
    assert room.enrolled.diff(axis=1).max(axis=None) == 12
    assert last(none).max() <= study.is_seed.sum() + study.coupons.sum()
    assert none.chance_of_dying_out > 0.8 and none.target_dates.isna().all()
    ax = rds.plot_forecast(usual, seeds)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["So far", "As it is", "With 20 new seeds", "Target of 5,000"]
    assert ax.lines[2].get_ydata()[-1] == pytest.approx(last(seeds).median(), abs=1)
    plt.close("all")


@pytest.mark.slow
def test_a_target_that_is_met(table, outlook):
    future = outlook.forecast(date(2025, 3, 14), 100)
    assert future.chance_of_target == 1 and future.chance_of_dying_out == 0
    assert f"was reached on {table['date'].iloc[99]:%Y-%m-%d}" in str(future)


@pytest.mark.slow
def test_quiet_days_are_data(study):
    future = rds.forecast(study, today="2025-03-14", until="2025-04-11", random_seed=1)
    assert last(future).median() < study.n + 10
    assert "Nobody came for 19" in alerts.of_stalls(progress_of(study, UNTIL))
    assert "Nobody" not in alerts.of_stalls(progress_of(study)) and "breaks=" in str(future)


def test_a_pause_is_a_closure_if_recruitment_resumed_and_else_may_be_a_slip(table):
    so_far, fortnight = table[table["date"] <= TODAY], pd.Timedelta(days=14)
    paused = so_far.assign(date=so_far["date"] + fortnight * (1 * (so_far["date"] > "2025-02-02")))
    plain, closed = (progress_of(read(each)) for each in (so_far, paused))
    assert (plain.closed, closed.closed) == (0, 10)
    np.testing.assert_equal(counts_of(closed), counts_of(plain))

    slip = so_far.assign(date=so_far["date"] + fortnight * (1 * (so_far.index == len(so_far) - 1)))
    with pytest.raises(ValueError, match=f"'{slip['id'].iloc[-1]}' is dated 2025-02-28.*mistyped"):
        rds.forecast(read(slip), until=UNTIL)
    assert not progress_of(read(slip), "2025-02-28").doubt


@pytest.mark.slow
def test_seeds_alone_give_a_wide_interval_and_one_seed_gives_one_answer(table):
    seeds = read(table[table["recruiter"].isna()].assign(date="2025-01-06"))
    future, again = (rds.forecast(seeds, until="2025-03-01", random_seed=1) for _ in range(2))
    low, high = last(future).quantile([0.05, 0.95])
    assert high > 10 * low and "about 30" in " ".join(str(future).split())
    assert future.enrolled.equals(again.enrolled) and np.isnan(future.chance_of_target)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"until": "2025-01-31"}, "covers the study up to 2025-02-14"),
        ({"until": "2035-01-31"}, "1 to 1,500 days"),
        ({"until": "03/04/2025"}, "year first"),
        ({"until": 60}, "year first"),
        ({"today": "2025-02-13"}, "last interview was on 2025-02-14"),
        ({"today": "2035-02-13"}, "limit is 1,500"),
        ({"target": 0}, "target must"),
        ({"capacity": 2.5}, "capacity must"),
        ({"new_seeds": -1}, "new_seeds must"),
    ],
)
def test_refusals(study, arguments, words):
    with pytest.raises(ValueError, match=words):
        rds.forecast(study, **{"until": UNTIL} | arguments)


@pytest.mark.parametrize(
    ("times", "unit", "words"),
    [(None, "day", "no times"), ([0, 1], "week", "in days"), ([0, 1], "day", "not dates")],
)
def test_the_times_must_be_days(times, unit, words):
    with pytest.raises(ValueError, match=words):
        rds.forecast(rds.Study("AB", [-1, 0], [2, 2], times, time_unit=unit), until=UNTIL)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 30), st.integers(10, 16)), min_size=2, max_size=8),
    st.sampled_from(["%Y-%m-%d", "%Y-%m-%d %H:17", "%Y-%m-%dT%H:17+11:00"]),
    st.sampled_from([{}, {"skip_weekends": True}, {"opening_hours": (9, 17), "breaks": "Sun"}]),
)
@pytest.mark.slow
def test_each_interview_is_on_its_own_date(moments, spelling, clock):
    days = np.busday_offset("2024-12-18", sorted(day for day, _ in moments))
    hours = pd.to_timedelta([hour for _, hour in moments], "h")
    times = (pd.DatetimeIndex(days) + hours).strftime(spelling)
    columns = {"id": range(1, len(days) + 1), "recruiter": None, "degree": 3, "date": times}
    progress = progress_of(read(pd.DataFrame(columns), coupons=3, **clock))
    found = progress.calendar.labels(progress.open_days[progress.places])
    assert found.tolist() == pd.DatetimeIndex(days).tolist()


def test_the_tables_add_up(table, study):
    so_far = table[table["date"] <= TODAY]
    weeks = rds.fieldwork_table(study, today="2025-02-24")
    assert weeks.index.equals(pd.date_range("2025-01-06", "2025-02-24", freq="7D", name="week"))
    assert weeks["interviews"].tolist() == [*so_far.resample("W", on="date").size(), 0, 0]
    graph = study.recruitment_graph()
    seeds = rds.fieldwork_table(study, by="seed")
    for seed, row in seeds.iterrows():
        depths = nx.shortest_path_length(graph, seed)
        assert (row["interviews"], row["waves"]) == (len(depths), max(depths.values()))
        assert (row["issued"], row["returned"]) == (3 * len(depths), len(depths) - 1)
    waves = rds.fieldwork_table(study, by="wave")
    assert waves["returned"].tolist() == [*waves["interviews"][1:], 0]
    for each in (weeks, seeds, waves):
        assert each["outstanding"].sum() == 2 * study.n + BOOKED.seeds
        assert each["share"].sum() == pytest.approx(1)
