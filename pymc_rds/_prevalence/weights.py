"""How many people of the population each respondent stands for."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from .._study.study import Study
from .forest import Floats, Forest

# docs/validation/prevalence.md says on which networks these were chosen.
_RECRUITS_POWER = 0.25  # More would bias a trait that goes with recruiting but is not shared.
_CROWD_POWER, _CROWD_DECAY = 0.15, 0.8
_EXHAUSTION = 5.5


def successive_sampling(degrees: Floats, size: float) -> Floats:
    """Gile's weights ``1 / (1 - exp(-c * degree))``, with the c at which they add up to a size."""
    if size <= len(degrees) * (1 + 1e-9):
        return np.ones(len(degrees))

    def weights(log_c: float) -> Floats:
        return -1 / np.expm1(-np.exp(log_c) * degrees)

    bounds = np.log((1 / degrees).sum() / size) - 1, np.log(50 / degrees.min())
    return weights(optimize.brentq(lambda log_c: weights(log_c).sum() - size, *bounds))


def comparison_degrees(study: Study) -> Floats:
    """Degrees as R's package RDS takes them: as reported, and the largest for none or zero.

    A cap that the study was read with still holds.
    """
    reported = study.reported_degrees
    degrees = np.where(reported >= study.degrees + 1, study.degrees, reported)
    given = degrees > 0
    return np.where(given, degrees, degrees[given].max() if given.any() else 1)


def own_degrees(study: Study) -> Floats:
    """The repaired degrees. A report of zero is no answer, so it gets the median."""
    degrees, zero = study.degrees.astype(float), study.reported_degrees == 0
    if not zero.all():
        degrees[zero] = np.maximum(degrees[zero], np.median(degrees[~zero]))
    return np.maximum(degrees, 1)


def network_weights(
    study: Study, forest: Forest, by_degree: Floats, degrees: Floats, exhaustion: Floats | float
) -> Floats:
    """Mark down the parts of the network that the sample holds too much of.

    They are where people recruited much, where the trees are crowded, and where few contacts are
    left outside the sample. The result keeps the total of ``by_degree``, and its spread of degrees.
    """
    crowd = forest.around(np.ones(study.n), _CROWD_DECAY)
    log_factor = -(
        _RECRUITS_POWER * np.log1p(study.n_recruits)
        + _CROWD_POWER * np.log(crowd)
        + _EXHAUSTION * exhaustion
    )
    strength = np.clip(2 * (1 - study.n / by_degree.sum()), 0, 1)  # A census needs no weights.
    return _raked(np.log(by_degree) + strength * log_factor, by_degree, np.log(degrees))


def _raked(log_weights: Floats, target: Floats, values: Floats) -> Floats:
    """The nearest weights that give the target's total, mean and mean square of the values."""
    shares = target / target.sum()
    centred = (values - shares @ values) / (values.std() or 1)
    moments = np.column_stack([centred, centred**2 - shares @ centred**2])
    tilt = np.zeros(2)
    for _ in range(50):
        logs = log_weights + moments @ tilt
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        gap = weights @ moments
        if np.abs(gap).max() < 1e-10:
            break
        spread = (moments - gap).T * weights @ (moments - gap)
        step = np.linalg.lstsq(spread, gap, rcond=1e-10)[0]
        tilt -= step / max(1, np.abs(moments @ step).max())
    return weights * target.sum()
