"""The observed data of one study, valid and in order of entry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import display
from .calendar import Calendar
from .codebook import Entry
from .episodes import Entries, cut_episodes
from .recoding import Words
from .traits import entry_of, trait_values
from .validity import StudyError, as_arrays, check_process

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["REPAIR_COLUMNS", "WITHOUT_TIMES", "RepairWarning", "Study", "StudyError"]

REPAIR_COLUMNS = ("id", "kind", "before", "after")
WITHOUT_TIMES = (
    "The model learns from the waits between recruitments, so it cannot use a study without "
    "times, and the order of the rows is not enough. Prevalence can still be estimated: run "
    "`pymc-rds prevalence FILE TRAIT...`, or read the file with require_times=False and give the "
    "study to rds.prevalence."
)


class RepairWarning(UserWarning):
    """`read_study` changed or doubts something. ``study.repairs`` lists every change."""


class Study:
    """One respondent-driven sample: immutable, valid, and in order of entry.

    `read_study` and `simulate` make one. The constructor takes clean arrays and repairs nothing.
    Each parameter is also an attribute, and the arrays are read-only.

    Parameters
    ----------
    ids
        One distinct name for each person, kept as text.
    recruiters
        The index of each person's recruiter, who must come earlier; -1 for a seed.
    degrees
        Each person's number of edges in the population (d), recruitment edges included.
    times
        Times of entry (t), which must not decrease. None makes a study without times, which
        serves for `prevalence` but for no model. Its order only puts recruiters before recruits.
    coupons
        How many coupons each person was given, or one count for all.
    traits
        Other columns, one row a person, in the same order.
    repairs
        The changes made on reading: ``id``, ``kind``, ``before``, ``after``.
    time_windows
        Shape (n, 2): the interval in which each true time lies, such as the day of an
        interview. By default the times are exact, and both ends equal them.
    time_unit
        The unit of ``times``, in the singular. Rates are per edge and per this unit.
    label
        A short name, such as that of the file.
    columns
        The column of the source that was used for each role.
    notes
        What was repaired or doubted on reading, as sentences with counts and no ids or answers.
    missing_codes
        For some traits, the values in them that stand for no answer. Evidence and `prevalence`
        take these as missing.
    codebook
        For some traits, what `read_study` learned besides their cells: ``labels`` (pairs of a code
        and its label), the declared ``kind``, the ``real`` values, and a ``doubt`` that stops
        their use.
    calendar
        The dates and the closed days behind ``times``, which `read_study` gives to `forecast`.

    Raises
    ------
    StudyError
        If the arrays cannot have come from a recruitment process, or hold over 32,000 people.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> study = rds.Study(["A", "B", "C"], [-1, 0, 1], degrees=[3, 2, 2], times=[0, 1, 3])
    >>> study
    <Study: 3 people, 1 seed, 2 waves, 3 time units, 0 repairs>
    >>> study.free_ends.tolist()
    [2, 0, 1]
    """

    ids: NDArray[np.object_]
    recruiters: NDArray[np.int64]
    degrees: NDArray[np.int64]
    coupons: NDArray[np.int64]
    time_unit: str
    label: str
    notes: tuple[str, ...]
    calendar: Calendar | None
    _traits: pd.DataFrame
    _repairs: pd.DataFrame
    _columns: dict[str, str]
    _missing_codes: dict[str, tuple[Any, ...]]
    _codebook: dict[str, Entry]

    def __init__(
        self,
        ids: Any,
        recruiters: ArrayLike,
        degrees: ArrayLike,
        times: ArrayLike | None,
        coupons: ArrayLike = 3,
        *,
        traits: pd.DataFrame | None = None,
        repairs: pd.DataFrame | None = None,
        time_windows: ArrayLike | None = None,
        time_unit: str = "time unit",
        label: str = "",
        columns: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
        missing_codes: Mapping[str, Sequence[Any]] | None = None,
        codebook: Mapping[str, Sequence[Any]] | None = None,
        calendar: Calendar | None = None,
    ) -> None:
        arrays = as_arrays(ids, recruiters, degrees, times, coupons, time_windows)
        index = pd.Index(arrays["ids"], name="id")
        if traits is not None and len(traits) != len(index):
            raise StudyError(
                f"traits must have a row for each of {len(index)} people, not {len(traits)}."
            )
        traits = pd.DataFrame(index=index) if traits is None else traits.set_axis(index).copy()
        self.__setstate__(
            dict(
                arrays,
                time_unit=time_unit,
                label=label,
                calendar=calendar and Calendar.of(calendar),
                notes=(notes,) if isinstance(notes, str) else tuple(map(str, notes)),
                _traits=traits,
                _repairs=(
                    pd.DataFrame(columns=REPAIR_COLUMNS) if repairs is None else repairs.copy()
                ),
                _columns=dict(columns or {}),
                _missing_codes={
                    name: tuple(codes)
                    for name, codes in (missing_codes or {}).items()
                    if name in traits
                },
                _codebook={
                    name: Entry(tuple(map(tuple, labels)), kind, tuple(real), doubt)
                    for name, (labels, kind, real, doubt) in (codebook or {}).items()
                    if name in traits
                },
            )
        )
        check_process(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The one way to set attributes, so that a copy's arrays are read-only too."""
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(state)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Study is immutable. Change the table and read it again.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        return display.as_line(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(display.as_text(self))

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def n(self) -> int:
        """The number of respondents."""
        return len(self.ids)

    @property
    def has_times(self) -> bool:
        """Whether times of entry were recorded. Without them, only prevalence can be estimated."""
        return vars(self)["times"] is not None

    def require_times(self) -> None:
        """Raise a `StudyError` if the study has no times, as all that depends on them does."""
        if not self.has_times:
            raise StudyError(f"This study has no times of entry. {WITHOUT_TIMES}")

    def require_one_site(self) -> None:
        """Raise a `StudyError` if the study was read as several sites, which no model can join."""
        if names := self._columns.get("site"):
            raise StudyError(
                f"Recruitment stays within each value of {names!r}, as in separate studies, and a "
                "model of them all would tie people of different sites. Read one site with "
                "where=..., or if they are one population, pass site=False when reading."
            )

    @property
    def times(self) -> NDArray[np.float64]:
        """Each person's time of entry."""
        self.require_times()
        return vars(self)["times"]

    @property
    def time_windows(self) -> NDArray[np.float64]:
        """The start and the end of the interval in which each true time lies."""
        self.require_times()
        return vars(self)["time_windows"]

    @property
    def reported_degrees(self) -> NDArray[np.float64]:
        """Each degree as the person gave it, or NaN if they gave none.

        It differs from ``degrees`` where a degree was filled in, rounded, capped or raised.
        """
        reported = self.degrees.astype(np.float64)
        position = {name: person for person, name in enumerate(self.ids)}
        # One degree may be changed several times, and the first change holds the answer.
        for name, kind, before in self._repairs[["id", "kind", "before"]].to_numpy()[::-1]:
            if str(kind).startswith("degree_") and str(name) in position:
                reported[position[str(name)]] = np.nan if kind == "degree_imputed" else before
        return reported

    @property
    def traits(self) -> pd.DataFrame:
        """A copy of the other columns, indexed by id."""
        return self._traits.copy()

    def answers(self, trait: str) -> pd.Series:
        """One trait for recoding, with blanks and declared codes for no answer as missing.

        The Series has one of pandas' nullable types, so a comparison is missing where the answer
        is. In a column of ``traits``, a blank compares as False. A labelled answer compares by its
        label or by its code.

        Parameters
        ----------
        trait
            A column of ``traits``, or ``"degree"``.

        Examples
        --------
        >>> import pandas as pd, pymc_rds as rds
        >>> ages = pd.DataFrame({"age": [52, None, 31]})
        >>> study = rds.Study("ABC", [-1, 0, 1], degrees=[3, 2, 2], times=None, traits=ages)
        >>> (study.answers("age") >= 40).tolist()
        [True, <NA>, False]
        """
        values = trait_values(self, trait)
        values = values.mask(values.isin([""]))
        typed = values.astype(object).infer_objects().convert_dtypes()
        if typed.dtype == object or isinstance(typed.dtype, pd.StringDtype):
            return Words.of(values, entry_of(self, values.name))
        return typed

    @property
    def repairs(self) -> pd.DataFrame:
        """Every change made on reading: ``id``, ``kind``, ``before``, ``after``."""
        return self._repairs.copy()

    @property
    def columns(self) -> dict[str, str]:
        """The column of the source that was used for each role."""
        return dict(self._columns)

    @property
    def missing_codes(self) -> dict[str, list[Any]]:
        """For some traits, the values in them that stand for no answer."""
        return {name: list(codes) for name, codes in self._missing_codes.items()}

    @property
    def codebook(self) -> dict[str, Entry]:
        """For some traits, their value labels, their declared kind and their real values."""
        return dict(self._codebook)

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
        self.require_times()
        last = np.arange(self.n)
        np.maximum.at(last, self.recruiters[~self.is_seed], np.flatnonzero(~self.is_seed))
        return np.where(self.n_recruits < self.coupons, self.n - 1, last)

    def episodes(
        self,
        delays: ArrayLike = (),
        times: ArrayLike = (),
        gaps: ArrayLike = (),
        windows: bool = False,
        growths: ArrayLike = (),
    ) -> pd.DataFrame:
        """Cut each person's time with coupons into rows, as in start-stop survival data.

        A row ends at each of the person's recruitments, and at the cut points given here. Pass
        the table to `RecruitmentTimes`, with a rate for each row.

        Parameters
        ----------
        delays
            Cut at these lengths of time after the person's own entry.
        times
            Cut at these times of the study.
        gaps
            Cut at these lengths of time after the person's latest recruitment.
        windows
            Cut where the time window of the latest recruit ends, such as their day, and add the
            column ``same_window``, which is true until then.
        growths
            Cut where the study reaches these multiples of its size at the person's own entry.

        Returns
        -------
        DataFrame
            ``person`` is an index into ``ids``, and ``id`` the id. A row runs from just after
            ``start`` up to ``stop``, and ``event`` says whether the person recruited someone then.
            As of its start, ``delay`` is the time since the person's entry, ``recruits`` their
            number of recruits, ``gap`` the time since the latest, or infinity, and ``growth`` the
            study's size over that at their entry.

        Examples
        --------
        >>> import pymc_rds as rds
        >>> study = rds.Study("ABC", [-1, 0, 1], degrees=[3, 2, 2], times=[0, 1, 3], coupons=1)
        >>> study.episodes(delays=[1.5])[["id", "start", "stop", "event", "delay"]]
          id  start  stop  event  delay
        0  A    0.0   1.0   True    0.0
        1  B    1.0   2.5  False    0.0
        2  B    2.5   3.0   True    1.5
        """
        ends = self.time_windows[:, 1]
        entries = Entries(self.ids, self.recruiters, self.times, ends, self.last_active)
        return cut_episodes(entries, delays, times, gaps, windows, growths)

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
