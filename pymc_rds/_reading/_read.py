"""Read a clean table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from .._study import Study


def read_study(
    source: str | Path | pd.DataFrame,
    *,
    id: str = "id",
    recruiter: str = "recruiter",
    own_coupon: str | None = None,
    issued_coupons: Sequence[str] = (),
    degree: str = "degree",
    time: str = "time",
    coupons: str | int = "coupons",
) -> Study:
    """Read a clean CSV file or DataFrame."""
    table = source if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype=str)
    ids = table[id].astype(str).tolist()
    codes = list(issued_coupons) if own_coupon else [id]
    owner = {str(code): row for name in codes for row, code in enumerate(table[name])}
    parent = np.array([owner.get(str(code), -1) for code in table[own_coupon or recruiter]])
    if own_coupon:
        counts = table[codes].notna().sum(axis=1).to_numpy()
    elif isinstance(coupons, str):
        counts = table[coupons].astype(int).to_numpy()
    else:
        counts = np.full(len(ids), coupons)
    dated = pd.to_numeric(table[time], errors="coerce").isna().all()
    if dated:
        dates = pd.to_datetime(table[time], format="%m/%d/%y")
        recorded = (dates - dates.min()).dt.days.to_numpy(float)
    else:
        recorded = table[time].astype(float).to_numpy()
    forest = nx.DiGraph((p, row) for row, p in enumerate(parent) if p >= 0)
    forest.add_nodes_from(range(len(ids)))
    order = np.array(list(nx.lexicographical_topological_sort(forest, lambda row: recorded[row])))
    times = recorded[order]
    windows = np.column_stack([times, times + dated])
    if dated:
        days = pd.Series(times).groupby(times)
        times = times + ((days.cumcount() + 0.5) / days.transform("size")).to_numpy()
    position = np.append(np.argsort(order), -1)
    least = np.bincount(parent[parent >= 0], minlength=len(ids)) + (parent >= 0)
    return Study(
        np.array(ids, dtype=object)[order],
        position[parent[order]],
        np.maximum(table[degree].astype(int).to_numpy(), least)[order],
        times,
        counts[order],
        time_windows=windows,
        time_unit="day" if dated else "time unit",
    )
