import numpy as np
import pandas as pd
import pytest
from enumeration import tiny_study
from hypothesis import given
from varying import studies_with_ties

import pymc_rds as rds
from pymc_rds._study.grid import grid_of


@given(studies_with_ties())
def test_episodes_cover_the_time_with_coupons_once(case):
    study, _ = case
    table = study.episodes([0.25, 1], [2 / 3, 1.5], [0.1], windows=True, growths=[1.5])
    assert table["event"].sum() == (~study.is_seed).sum()
    assert set(table["person"]) == set(np.flatnonzero(study.last_active > np.arange(study.n)))
    for person, rows in table.groupby("person"):
        entry, end = study.times[[person, study.last_active[person]]]
        assert [entry, *rows["stop"]] == [*rows["start"], end]
        own = study.times[study.recruiters == person]
        assert rows.loc[rows["event"], "stop"].tolist() == own.tolist()
        assert rows["recruits"].tolist() == (rows["event"].cumsum() - rows["event"]).tolist()
        np.testing.assert_allclose(rows["delay"], rows["start"] - entry, atol=1e-12)
        np.testing.assert_allclose(
            rows["gap"], rows["start"] - np.append(-np.inf, own)[rows["recruits"]], atol=1e-12
        )
        for cut in (entry + 0.25, entry + 1, 2 / 3, 1.5):
            assert not ((rows["start"] < cut) & (cut < rows["stop"])).any()


def test_a_row_that_starts_at_a_cut_is_past_it_whatever_the_rounding():
    study = rds.example_study()
    table = study.episodes(delays=[7])
    middle = (table["start"] + table["stop"]) / 2 - study.times[table["person"]]
    assert ((table["start"] - study.times[table["person"]] < 7) & (middle > 7)).any()
    assert ((table["delay"] >= 7) == (middle > 7)).all()


def test_a_table_may_be_shuffled_use_ids_and_run_past_the_coupons():
    study = tiny_study()
    halves = [(-1, 1.0), (1.0, 99)]
    table = pd.DataFrame(
        [(name, *half) for name in study.ids for half in halves],
        columns=["person", "start", "stop"],
    ).sample(frac=1, random_state=0)
    grid = grid_of(study, table)
    used = table.iloc[grid.rows[grid.sources[~study.is_seed]]]
    times = study.times[~study.is_seed]
    assert used["person"].tolist() == study.ids[study.recruiters[~study.is_seed]].tolist()
    assert ((used["start"] < times) & (times <= used["stop"])).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(index=1), "'A' leave gaps"),
        (lambda t: t[t["person"] != 1], "'B' leave gaps"),
        (lambda t: t.assign(stop=t["stop"] - 1e-3), "leave gaps"),
        (lambda t: pd.concat([t, t[:1]]), "'A' overlap"),
        (lambda t: t.assign(stop=t["start"] - 1), "stop before they start"),
        (lambda t: t.assign(person=t["person"] + 5), "index into study.ids"),
        (lambda t: t.assign(start=np.nan), "must be numbers"),
        (lambda t: t.drop(columns="stop"), "person, start and stop"),
    ],
)
def test_bad_tables_are_refused(change, message):
    study = tiny_study()
    with pytest.raises(ValueError, match=message):
        grid_of(study, change(study.episodes(delays=[0.05])))


@pytest.mark.parametrize("delays", [[7, 3], [0], [np.nan], "week", [[1, 2]]])
def test_bad_cuts_are_refused(delays):
    with pytest.raises(ValueError, match="delays must be"):
        tiny_study().episodes(delays)
