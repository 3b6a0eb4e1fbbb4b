"""A user's own covariate of the rate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._study.episodes import checked_cuts
from .._study.grid import named
from .._study.pace import Cuts, Factor
from .._study.study import Study
from .._terms.base import checked_coefficient, is_variable, label_of
from .._terms.coefficients import Coefficient
from .._terms.printing import call
from ._term import HazardEffect, HazardTerm

if TYPE_CHECKING:
    import networkx as nx


class Custom(HazardTerm, kind="hazards.Custom"):
    """A covariate of your own: the log rate gains ``coef * covariate(episodes)``.

    Parameters
    ----------
    covariate
        A function that takes the table of ``study.episodes(**cuts)`` and returns a number for each
        row, in order. It may use only what was known at the row's start, so not ``stop`` or
        ``event``. It is used as it is, so the overall rate is that where it is 0: centre an amount
        such as age.
    coef
        A number, a ``.dist()`` or a PyMC variable. By default it is Normal(0, 1) for a covariate of
        0 and 1. For any other it is normal, with an SD of 0.5 over the covariate's SD.
    **cuts
        Any of ``delays``, ``times``, ``gaps``, ``windows`` and ``growths``, as for
        `Study.episodes`. The covariate is constant within a row, so cut wherever it changes.

    Notes
    -----
    For a function ``late``, the model records ``<graph name>_custom_late`` and its
    ``_hazard_ratio``. A result holds the covariate's values, and so needs no code. They may reveal
    a trait, so `save` keeps them only with ``traits=True``.

    Examples
    --------
    >>> from pymc_rds import hazards
    >>> def late(episodes):
    ...     return episodes["delay"] >= 7
    >>> hazards.Degree() + hazards.Custom(late, delays=[7])
    Degree() + Custom(late, delays=[7.0])
    """

    def __init__(
        self, covariate: Callable[[pd.DataFrame], ArrayLike], coef: Any = None, **cuts: Any
    ) -> None:
        if not callable(covariate):
            raise TypeError(
                "covariate must be a function of the table of episodes. For a column of the "
                "survey, or a value for each person, use hazards.Trait."
            )
        if unknown := [key for key in cuts if key not in Cuts._fields]:
            raise TypeError(f"Custom has no keyword {unknown[0]!r}. Its cuts are {Cuts._fields}.")
        super().__init__(None if coef is None else checked_coefficient(coef, "Custom's coef"))
        self.covariate = covariate
        self.cuts: dict[str, Any] = {
            key: bool(own) if key == "windows" else checked_cuts(key, own, key != "times").tolist()
            for key, own in cuts.items()
        }
        self._name = getattr(covariate, "__name__", "<function>")

    @classmethod
    def _rebuilt(cls, arguments: dict[str, Any]) -> Self:
        term = cls(lambda episodes: arguments["values"], **arguments["cuts"])
        term._name = arguments["name"]
        return term

    @property
    def _title(self) -> str:
        return "" if self._name.startswith("<") else self._name

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        words = f"Hazard ratio for {self._title or 'your covariate'}"
        return (Coefficient(label_of("custom", self._title), self.coef, words),)

    @property
    def _columns(self) -> tuple[Any, ...]:
        return (None,)

    def _effect(self, study: Study) -> list[HazardEffect]:
        episodes = study.episodes(**self.cuts)
        values, starts = self._values(study, episodes), _starts(study, episodes)
        distinct, levels = np.unique(values, return_inverse=True)
        if self.coef is None and len(distinct) < 2:
            raise ValueError(
                f"The covariate of {self!r} is the same in every episode. Give the cuts at which "
                "it changes, as in delays=[7], or leave the term out."
            )
        is_flag = np.isin(distinct, (0, 1)).all()
        return [
            HazardEffect(
                {"values": values, "cuts": self.cuts, "name": self._name},
                distinct[:, None],
                lambda pm: pm.Normal.dist(0, 1 if is_flag else 0.5 / values.std()),
                # Other terms cut the episodes further. Each piece is in the last that began.
                levels=lambda cut: levels[
                    np.searchsorted(starts, _starts(study, cut), "right") - 1
                ],
                cuts=Cuts(**self.cuts),
                centred=False,
                has_ratio=True,
                title=self._title or "Your covariate",
            )
        ]

    def _values(self, study: Study, episodes: pd.DataFrame) -> NDArray[np.float64]:
        given: Any = self.covariate(episodes.copy())
        subject = f"The covariate of {self!r}"
        if is_variable(given):
            raise ValueError(f"{subject} must return numbers. Put the PyMC variable in coef.")
        if np.shape(given) != (len(episodes),):
            raise ValueError(
                f"{subject} must return a number for each of the {len(episodes):,} episodes, but "
                f'gave shape {np.shape(given)}. Index people\'s values by episodes["person"].'
            )
        column = pd.Series(given)
        if column.index.is_unique and column.index.isin(episodes.index).all():
            column = column.sort_index()  # The function may have sorted the table.
        try:
            if column.dtype.kind in "cmM":
                raise TypeError
            values = column.astype("Float64").to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            raise ValueError(
                f"{subject} must return numbers or truth values, not {column.dtype}. Compare a "
                "category with one value, or use hazards.Trait."
            ) from None
        if (wrong := ~np.isfinite(values)).any():
            people = named(study, episodes["person"].to_numpy()[wrong])
            raise ValueError(
                f"{subject} gave NaN or infinity in {wrong.sum():,} episodes, of {people}. Fill in "
                'missing values. episodes["gap"] is infinite until a person has recruited.'
            )
        return values

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        raise ValueError(
            f"simulate cannot use {self!r}, since a table of episodes needs a finished study. "
            "Simulate with Trait, Delay or Calendar."
        )

    def _printed(self, coefs: Sequence[str | None]) -> str:
        cuts = {key: repr(own) for key, own in self.cuts.items()}
        return call(type(self).__name__, self._name, *filter(None, coefs), **cuts)


def _starts(study: Study, episodes: pd.DataFrame) -> NDArray[np.complex128]:
    """They rise from row to row, since NumPy orders complex numbers by their real parts first."""
    spells = episodes["person"].to_numpy(float) * study.n + episodes["recruits"].to_numpy()
    return spells + 1j * episodes["start"].to_numpy()
