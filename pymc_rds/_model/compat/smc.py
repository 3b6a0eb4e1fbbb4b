"""A kernel for ``pm.sample_smc`` that weighs all particles in one call.

PyMC's own call the model once for each particle, which costs more than a small likelihood does.
Its guide to SMC invites such subclasses, though `pymc` does not export their base.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pymc.smc.kernels import SMC_KERNEL

from ..._terms.jit import Floats

_STEPS, _LAST_STEPS = 12, 30


class DifferentialEvolution(SMC_KERNEL):
    """Each particle steps along the difference of two others, in some of its coordinates.

    ``weigh`` gives the model's log prior and log likelihood for each row of value variables,
    which are scalars. It needs a ``start``.
    """

    prior_logp: Any
    likelihood_logp: Any

    def __init__(self, *, weigh: Callable[[Floats], tuple[Floats, Floats]], **options: Any) -> None:
        super().__init__(**options)
        self._weigh = weigh

    def _initialize_kernel(self) -> None:
        start: Any = self.start
        self.tempered_posterior = np.column_stack([start[each.name] for each in self.variables])
        self.prior_logp, self.likelihood_logp = self._weigh(self.tempered_posterior)

    def mutate(self) -> None:
        rng, x = self.rng, self.tempered_posterior
        others, prior, likelihood = x.copy(), self.prior_logp, self.likelihood_logp
        for _ in range(_LAST_STEPS if self.beta == 1 else _STEPS):
            moved = rng.random(x.shape) < rng.choice([0.2, 0.4, 1], (len(x), 1))
            sizes = rng.choice([0.4, 1, 1.7], len(x)) / np.sqrt(moved.sum(axis=1).clip(1))
            first, second = rng.integers(len(x), size=(2, len(x)))
            y = x + moved * sizes[:, None] * (others[first] - others[second])
            new_prior, new_likelihood = self._weigh(y)
            gain = new_prior - prior + self.beta * (new_likelihood - likelihood)
            kept = -rng.standard_exponential(len(x)) < gain
            x[kept], prior[kept], likelihood[kept] = y[kept], new_prior[kept], new_likelihood[kept]

    def sample_stats(self) -> Any:
        is_last = self.beta == 1
        return {
            "log_marginal_likelihood": self.log_marginal_likelihood if is_last else np.nan,
            "beta": self.beta,
        }

    def sample_settings(self) -> Any:
        return {"_n_draws": self.draws, "threshold": self.threshold}
