"""Hard constraints on pairs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._study.likelihood import Ties
from .._study.study import Study
from .._terms.base import StoredTerm
from .._terms.printing import call
from ._term import PriorEffect, PriorTerm

Pairs = Iterable[Sequence[Any]]


class Known(PriorTerm, kind="Known"):
    """Pairs that are certainly tied, and pairs that certainly are not.

    Parameters
    ----------
    ties, non_ties
        Pairs of ids, or a DataFrame of two columns. They are checked against the degrees and
        the recruitment edges when the model is built.

    Examples
    --------
    >>> from pymc_rds import priors
    >>> prior = priors.default() + priors.Known(ties=[("A", "D")], non_ties=[("B", "C")])
    """

    _coef_name = None

    def __init__(self, ties: Pairs = (), non_ties: Pairs = ()) -> None:
        super().__init__(0)
        self.ties, self.non_ties = _text_pairs(ties), _text_pairs(non_ties)

    @property
    def _pairs(self) -> dict[str, list[list[str]]]:
        given = {"ties": self.ties, "non_ties": self.non_ties}
        return {key: pairs for key, pairs in given.items() if pairs}

    def _printed(self, coefs: Sequence[str]) -> str:
        """Who knows whom is confidential, so a result's description only counts the pairs."""
        counts = {
            key: f"<{len(pairs):,} pair{'s' * (len(pairs) > 1)}>"
            for key, pairs in self._pairs.items()
        }
        return call(type(self).__name__, **counts)

    def __repr__(self) -> str:
        listed = {key: repr(list(map(tuple, pairs))) for key, pairs in self._pairs.items()}
        return call(type(self).__name__, **listed)

    def _stored(
        self, arguments: dict[str, Any] | None, coefs: Sequence[str] | None = None
    ) -> StoredTerm:
        return super()._stored(arguments, ())

    def _effect(self, study: Study) -> PriorEffect:
        return PriorEffect(
            {"ties": self.ties, "non_ties": self.non_ties},
            ties=_indices(study, self.ties),
            non_ties=_indices(study, self.non_ties),
        )


def _text_pairs(pairs: Any) -> list[list[str]]:
    rows = list(pairs.itertuples(index=False) if isinstance(pairs, pd.DataFrame) else pairs)
    for row in rows:
        if np.shape(row) != (2,) or str(row[0]) == str(row[1]):
            raise ValueError(f"Known takes pairs of two different ids, not {row!r}.")
    return [[str(a), str(b)] for a, b in rows]


def _indices(study: Study, pairs: list[list[str]]) -> Ties:
    index = {name: i for i, name in enumerate(study.ids)}
    if strangers := sorted({name for pair in pairs for name in pair} - index.keys()):
        raise ValueError(f"Known names {strangers[:5]}, who are not in study.ids. Check the ids.")
    return np.array([sorted(index[name] for name in pair) for pair in pairs], int).reshape(-1, 2)


def constraints(
    study: Study, effects: Sequence[PriorEffect], room: NDArray[np.int64]
) -> tuple[Ties, Ties]:
    """The known hidden ties and non-ties of all terms together, checked against the study."""
    ties = np.unique(np.concatenate([effect.ties for effect in effects]), axis=0)
    non_ties = np.unique(np.concatenate([effect.non_ties for effect in effects]), axis=0)
    tied = set(map(tuple, ties))
    for i, j in non_ties:
        if study.recruiters[j] == i or (i, j) in tied:
            reason = "a known tie" if (i, j) in tied else "a recruitment edge"
            raise ValueError(
                f"The known non-tie ({study.ids[i]!r}, {study.ids[j]!r}) is also {reason}. "
                "Remove it from non_ties."
            )
    ties = ties[study.recruiters[ties[:, 1]] != ties[:, 0]]
    if (over := np.bincount(ties.ravel(), minlength=study.n) > room).any():
        raise ValueError(
            f"With their recruitment edges, the known ties give {study.ids[over][:5].tolist()} "
            "more edges than their degree. Remove some ties, or correct the degrees."
        )
    return ties, non_ties
