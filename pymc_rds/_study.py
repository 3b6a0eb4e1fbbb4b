"""The observed data of one study, valid and in order of entry."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import networkx as nx

MAX_PEOPLE = 50_000
REPAIR_COLUMNS = ("id", "kind", "before", "after")


class StudyError(ValueError):
    """Data that cannot be used. The message names the cause, the rows and the remedy."""


def _frozen(values: ArrayLike, dtype: Any) -> NDArray[Any]:
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


class Study:
    """One respondent-driven sample: immutable, valid, and in order of entry."""

    ids: NDArray[np.object_]
    recruiters: NDArray[np.int64]
    degrees: NDArray[np.int64]
    times: NDArray[np.float64]
    coupons: NDArray[np.int64]
    time_windows: NDArray[np.float64]
    time_unit: str
    label: str
    _traits: pd.DataFrame
    _repairs: pd.DataFrame
    _columns: dict[str, str]

    def __init__(
        self,
        ids: Any,
        recruiters: ArrayLike,
        degrees: ArrayLike,
        times: ArrayLike,
        coupons: ArrayLike = 3,
        *,
        traits: pd.DataFrame | None = None,
        repairs: pd.DataFrame | None = None,
        time_windows: ArrayLike | None = None,
        time_unit: str = "time unit",
        label: str = "",
        columns: Mapping[str, str] | None = None,
    ) -> None:
        names = _frozen([str(name) for name in ids], object)
        index = pd.Index(names, name="id")
        windows = np.column_stack([times, times]) if time_windows is None else time_windows
        vars(self).update(
            ids=names,
            recruiters=_frozen(recruiters, np.int64),
            degrees=_frozen(degrees, np.int64),
            times=_frozen(times, np.float64),
            coupons=_frozen(np.broadcast_to(coupons, len(names)), np.int64),
            time_windows=_frozen(windows, np.float64),
            time_unit=time_unit,
            label=label,
            _traits=pd.DataFrame(index=index) if traits is None else traits.set_axis(index).copy(),
            _repairs=pd.DataFrame(columns=REPAIR_COLUMNS) if repairs is None else repairs.copy(),
            _columns=dict(columns or {}),
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Study is immutable. Change the table and read it again.")

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def n(self) -> int:
        """The number of respondents."""
        return len(self.ids)

    @property
    def traits(self) -> pd.DataFrame:
        """A copy of the other columns, indexed by id."""
        return self._traits.copy()

    @property
    def repairs(self) -> pd.DataFrame:
        """Every change made on reading: ``id``, ``kind``, ``before``, ``after``."""
        return self._repairs.copy()

    @property
    def columns(self) -> dict[str, str]:
        """The column of the source that was used for each role."""
        return dict(self._columns)

    @property
    def is_seed(self) -> NDArray[np.bool_]:
        """Who was recruited by nobody (the paper's M)."""
        return self.recruiters < 0

    @property
    def waves(self) -> NDArray[np.int64]:
        """Each person's number of steps from their seed."""
        waves = [0] * self.n
        for person, recruiter in enumerate(self.recruiters.tolist()):
            if recruiter >= 0:
                waves[person] = waves[recruiter] + 1
        return np.array(waves, dtype=np.int64)

    @property
    def n_recruits(self) -> NDArray[np.int64]:
        """How many people each person recruited."""
        return np.bincount(self.recruiters[~self.is_seed], minlength=self.n)

    @property
    def free_ends(self) -> NDArray[np.int64]:
        """Each person's edge ends that recruitment does not account for."""
        return self.degrees - self.n_recruits - ~self.is_seed

    @property
    def last_active(self) -> NDArray[np.int64]:
        """The last event before which each person holds a coupon.

        It is the person's own index if they were given none, and ``n - 1`` if they never
        used them up.
        """
        last = np.arange(self.n)
        np.maximum.at(last, self.recruiters[~self.is_seed], np.flatnonzero(~self.is_seed))
        return np.where(self.n_recruits < self.coupons, self.n - 1, last)

    def recruitment_graph(self) -> nx.DiGraph:
        """Who recruited whom (the paper's G_R), with edges from recruiter to recruit."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.ids)
        recruits = ~self.is_seed
        graph.add_edges_from(
            zip(self.ids[self.recruiters[recruits]], self.ids[recruits], strict=True)
        )
        return graph

    def coupon_matrix(self) -> NDArray[np.int8]:
        """The paper's C: 1 where person i holds a coupon just before event j. Takes n x n bytes."""
        events = np.arange(self.n)
        return ((events > events[:, None]) & (events <= self.last_active[:, None])).view(np.int8)
