"""Small studies as a field team would keep them, and ways to compare what was read."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pymc_rds as rds

CSV = """\
id,recruiter,degree,date,coupons,city,weight
1,,12,2024-03-01,2,São Paulo,61.5
2,1,1200,2024-03-04,2,Curitiba,70.25
3,1,5,2024-03-05,1,Maceió,80
4,2,7,2024-03-13,2,Curitiba,
5,,30,2024-03-15,2,Belém,55.1
6,5,4,2024-04-02,0,Belém,66.5
"""


def table(**changes):
    """A clean study of five people, with some columns replaced or, if None, removed."""
    columns = {
        "id": list("ABCDE"),
        "recruiter": [None, "A", "A", "B", None],
        "degree": [4, 6, 8, 10, 3],
        "time": [0.0, 1.5, 2.5, 4.0, 4.5],
        "coupons": [3] * 5,
    } | changes
    return pd.DataFrame({name: values for name, values in columns.items() if values is not None})


def seeds_at(times, **more):
    people = range(len(times))
    return pd.DataFrame(
        {"id": people, "recruiter": None, "degree": 5, "time": times, "coupons": 3} | more
    )


def as_table(study, **changes):
    recruiters = np.where(study.is_seed, "seed", study.ids[study.recruiters])
    columns = {"id": study.ids, "recruiter": recruiters, "degree": study.degrees}
    return pd.DataFrame(columns | {"time": study.times, "coupons": study.coupons} | changes)


def simulated(n, seed, rate=0.01):
    population = nx.fast_gnp_random_graph(4 * n, 10 / (4 * n), seed=seed)
    return rds.simulate(population, n, seeds=10, rate=rate, random_seed=seed)


def read(source, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rds.RepairWarning)
        return rds.read_study(source, **keywords)


def refusal(source, **keywords):
    with pytest.raises(rds.StudyError) as caught:
        rds.read_study(source, **keywords)
    return str(caught.value)


def written(folder, content, name="study.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def changes(study, kind):
    """One kind of repair as {id: (before, after)}."""
    rows = study.repairs.query("kind == @kind")
    return {row.id: (row.before, row.after) for row in rows.itertuples()}


def by_id(study, values):
    return dict(zip(study.ids, np.asarray(values).tolist(), strict=True))


def recruiter_of(study):
    return by_id(study, np.where(study.is_seed, None, study.ids[study.recruiters]))


def assert_same(study, other, ids=True):
    for name in ["recruiters", "degrees", "coupons", *(["ids"] if ids else [])]:
        np.testing.assert_array_equal(getattr(study, name), getattr(other, name), err_msg=name)
    np.testing.assert_allclose(study.times, other.times, rtol=0, atol=1e-9)
    np.testing.assert_allclose(study.time_windows, other.time_windows, rtol=0, atol=1e-9)
    assert study.time_unit == other.time_unit


def assert_valid_windows(study):
    assert (np.diff(study.times) > 0).all()
    start, end = study.time_windows.T
    assert ((start <= study.times) & (study.times <= end)).all()
    distinct = np.unique(study.time_windows, axis=0)
    assert (distinct[1:, 0] >= distinct[:-1, 1] - 1e-9).all()


LINKS = {"1": None, "2": None, "3": "1", "4": "2", "5": "1", "6": "3"}
DATES = pd.to_datetime("2024-02-26") + pd.to_timedelta([0, 2, 7, 14, 31, 36], "D")


def survey(**changes):
    """Six people linked by coupons as in `LINKS`, with some columns replaced or removed."""
    columns = {
        "id": [1, 2, 3, 4, 5, 6],
        "own_coupon": [None, None, 101, 201, 102, 301],
        "coupon1": [101, 201, 301, 401, 501, 601],
        "coupon2": [102, 202, 302, 402, 502, 602],
        "degree": [12, 8, 5, 20, 3, 7],
        "date": DATES.strftime("%Y-%m-%d"),
    } | changes
    return pd.DataFrame({name: values for name, values in columns.items() if values is not None})


def by_recruiter(**changes):
    """The same six, linked by recruiters' ids."""
    columns = {"own_coupon": None, "coupon1": None, "coupon2": None, "coupons": 2}
    return survey(**columns | {"recruiter": [None, None, 1, 2, 1, 3]} | changes)


def warned(source, **keywords):
    """The study and the text of its one warning."""
    with pytest.warns(rds.RepairWarning) as caught:
        study = rds.read_study(source, **keywords)
    (warning,) = caught
    return study, str(warning.message)


def days(study):
    return (study.times - study.times[0]).round().tolist()
