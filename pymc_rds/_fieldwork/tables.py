"""`fieldwork_table`: interviews and coupons by week, seed or wave."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from .._estimates.design import study_in
from .._study.seeds import seeds_of
from .days import progress_of


def fieldwork_table(
    study: Any, by: Literal["week", "seed", "wave"] = "week", *, today: Any = None
) -> pd.DataFrame:
    """Count the interviews and the coupons of each week, each seed's tree or each wave.

    Parameters
    ----------
    study
        A `Study`, or a result. Only ``by="week"`` needs times.
    by
        A week goes by the date of its Monday, or without dates by its first day. A seed goes by its
        id, so that table is confidential, and the largest tree comes first.
    today
        As for `forecast`. The weeks go on until then.

    Returns
    -------
    DataFrame
        - ``interviews``, ``seeds``: the row's people, and the seeds among them.
        - ``share``: their share of the sample.
        - ``issued``: the coupons that they were given.
        - ``returned``, ``outstanding``: how many of those have come back, and how many have not.
        - ``waves``, for a seed: the length of its longest chain.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> study = rds.Study("ABCD", [-1, 0, 0, 1], [5, 4, 6, 3], times=[0, 2, 3, 8], time_unit="day")
    >>> rds.fieldwork_table(study, by="week")[["interviews", "issued", "returned"]].values.tolist()
    [[3, 9, 3], [1, 3, 0]]
    """
    study = study_in(study, None)
    if by == "week":
        progress = progress_of(study, today)
        calendar = progress.calendar
        first = calendar.first - calendar.first % 7 * calendar.is_dated
        rows = (progress.open_days[progress.places] - first) // 7
        labels = calendar.labels(np.arange(first, progress.today + 1, 7))
    elif by == "seed":
        seeds, rows = np.unique(seeds_of(study.recruiters), return_inverse=True)
        labels = pd.Index(study.ids[seeds])
    elif by == "wave":
        rows, labels = study.waves, pd.RangeIndex(study.waves.max() + 1)
    else:
        raise ValueError(f"by must be 'week', 'seed' or 'wave', not {by!r}.")

    def total(values: Any) -> Any:
        return np.bincount(rows, values, len(labels)).astype(np.int64)

    columns = {
        "interviews": total(None),
        "seeds": total(study.is_seed),
        "share": total(None) / study.n,
        "issued": total(study.coupons),
        "returned": total(study.n_recruits),
        "outstanding": total(study.coupons - study.n_recruits),
    }
    table = pd.DataFrame(columns, labels.rename(by))
    if by != "seed":
        return table
    table["waves"] = pd.Series(study.waves).groupby(rows).max().to_numpy()
    return table.sort_values("interviews", ascending=False, kind="stable")
