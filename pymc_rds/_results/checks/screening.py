"""A test, before any sampling, of whether one rate can describe a study."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._study.likelihood import NO_TIES
from ..._study.study import Study
from ..fitted import Result
from .recruitment import FEWEST_WINDOWS, check_degree, check_delay, check_together
from .residuals import history_of
from .verdict import FitWarning

_PLAIN = 1e-6  # A p-value that no choice of hidden ties would rescue.


class OneRateWarning(FitWarning):
    """One rate plainly cannot describe the study.

    Where warnings are errors, nothing has been sampled yet. Asking for ``idata`` samples after all.
    """

    def __init__(self, text: str, sample: Callable[[], Result] | None = None) -> None:
        super().__init__(text)
        self._sample = sample

    @cached_property
    def idata(self) -> Result:
        return self._sample() if self._sample else None

    def __reduce__(self) -> tuple[type[OneRateWarning], tuple[str]]:
        return type(self), (str(self),)


def plain_misfits(study: Study) -> str | None:
    """Say what is plainly wrong about who recruits, which hardly depends on the hidden ties."""
    history = history_of(study, [NO_TIES], np.ones(1), rng=np.random.default_rng(0))
    if history.n_windows < FEWEST_WINDOWS:
        return None
    findings = [check(history) for check in (check_together, check_delay, check_degree)]
    if not (plain := [finding.finding for finding in findings if finding.p_value < _PLAIN]):
        return None
    text = "\n- ".join(["One rate plainly cannot describe this study.", *plain])
    return f"{text}\nFit it with hazard=pymc_rds.hazards.flexible() instead."
