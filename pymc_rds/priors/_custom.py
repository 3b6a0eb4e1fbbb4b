"""A user's own term."""

from __future__ import annotations

import dis
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pandas as pd
from numba.core.errors import NumbaError

from .._kernels.jit import Floats, data_pointer
from .._kernels.view import CHANGE_ARGUMENTS, GraphView
from .._study.study import Study
from .._study.traits import is_numeric, person_values
from .._terms.printing import call, shown_column
from ._term import PriorEffect, PriorTerm


class Custom(PriorTerm):
    """A term of your own: weight ``exp(coef * statistic)``, given by its change statistic.

    Parameters
    ----------
    change
        A function ``change(graph, i, j, values)`` that returns how much the statistic grows when
        the absent tie between people ``i < j`` is added. People are numbered in order of entry.
        ``graph`` has ``n``, ``degree(i)``, ``neighbors(i)``, ``has_edge(i, j)`` and
        ``shared_partners(i, j)``, all within the sample and with recruitment edges included. It
        is compiled by numba, so it may use numbers, loops, ``math`` and most of NumPy. Global
        variables are frozen when it is compiled.
    coef
        A number or a PyMC variable.
    values
        Passed to ``change`` as floats: an array of any shape, or a trait's name or Series, whose
        categories are numbered in sorted order.

    See Also
    --------
    check_term : Compare the change statistic with the statistic it should come from.

    Examples
    --------
    >>> from pymc_rds import priors
    >>> def two_stars(graph, i, j, values):
    ...     return graph.degree(i) + graph.degree(j)
    >>> priors.Custom(two_stars, coef=-0.1)
    Custom(two_stars, -0.1)
    """

    def __init__(self, change: Callable[..., float], coef: Any, values: Any = ()) -> None:
        super().__init__(coef)
        self.change = getattr(change, "py_func", change)
        if getattr(getattr(self.change, "__code__", None), "co_argcount", 0) != 4:
            raise TypeError("change must be a function of four arguments: (graph, i, j, values).")
        self.values = values

    def _effect(self, study: Study) -> PriorEffect:
        values = self.values
        if isinstance(values, str | pd.Series):
            values = person_values(study, values)
            values = values if is_numeric(values) else pd.factorize(values, sort=True)[0]
        values = np.array(values, float, order="C", ndmin=1)
        return PriorEffect(
            arguments=None,
            change=_compile(self.change, values.shape),
            values=values.ravel(),
            reads_graph=_reads_first_argument(self.change),
        )

    @property
    def _label(self) -> str:
        return self.change.__name__.strip("<_>")

    def _printed(self, coefs: Sequence[str]) -> str:
        values = shown_column(self.values) if np.size(self.values) else None
        return call(type(self).__name__, self.change.__name__, *coefs, values=values)


def _compile(change: Any, shape: tuple[int, ...]) -> Any:
    inner = numba.njit(boundscheck=True, forceinline=True)(change)
    message = f"The change statistic {change.__name__} gave NaN or infinity. It must be finite."

    @numba.njit
    def weighted(graph: GraphView, i: int, j: int, values: Floats, coef: float) -> float:
        # numba has no float(bool), and a change statistic is often a comparison.
        statistic = 1.0 * inner(graph, i, j, numba.carray(data_pointer(values), shape))
        if not math.isfinite(statistic):
            raise ValueError(message)
        return coef * statistic

    try:
        weighted.compile(CHANGE_ARGUMENTS)
    except NumbaError as error:
        raise TypeError(
            f"numba could not compile {change.__name__}. It must return a number and may use only "
            "numbers, arrays, math, NumPy, other numba functions, and graph.n, .degree, "
            ".neighbors, .has_edge and .shared_partners. The cause is shown above."
        ) from error
    return weighted


def _reads_first_argument(function: Any) -> bool:
    name = function.__code__.co_varnames[0]
    return any(
        step.argval == name or (isinstance(step.argval, tuple) and name in step.argval)
        for step in dis.get_instructions(function)
    )
