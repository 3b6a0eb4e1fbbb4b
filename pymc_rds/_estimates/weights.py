"""How many people of the population each respondent stands for."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from .._study.study import Study
from .forest import Floats, Forest

# docs/validation/prevalence.md says on which networks these were chosen.
_EDGES_POWER = 0.6
_USUAL_SHARE = 0.15  # Of free ends that lead to other respondents, where no fit tells.
_LATENESS = 0.4
_CROWD_POWER, _CROWD_DECAY = 0.15, 0.95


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


def own_degrees(study: Study, ties: Floats | None = None) -> Floats:
    """The repaired degrees, raised to the edges within the sample where the ties show more.

    A report of zero is no answer, so it gets the median.
    """
    degrees, zero = study.degrees.astype(float), study.reported_degrees == 0
    if not zero.all():
        degrees[zero] = np.maximum(degrees[zero], np.median(degrees[~zero]))
    if ties is not None:
        degrees = np.maximum(degrees, study.n_recruits + ~study.is_seed + ties)
    return np.maximum(degrees, 1)


def progress(study: Study) -> Floats:
    """How far recruitment had come when each person entered, from 0 to 1. Waves serve for times."""
    entry = study.times if study.has_times else study.waves
    _, place, counts = np.unique(entry, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[place] / study.n


def crowding(forest: Forest) -> Floats:
    """A penalty on the log weight of people with many others near them in their tree."""
    return _CROWD_POWER * np.log(forest.around(np.ones(len(forest.is_seed)), _CROWD_DECAY))


def network_weights(
    study: Study, by_degree: Floats, degrees: Floats, ties: Floats | None, used_up: Floats
) -> Floats:
    """Lower the weights of people of whose kind the sample holds too many.

    They have many edges within the sample, entered early, or live where the network is
    ``used_up``. The result keeps the total of ``by_degree``, and its spread of degrees.
    """
    edges = study.n_recruits + ~study.is_seed
    if ties is None:
        ties = _USUAL_SHARE * (degrees - edges)
    log_factor = _LATENESS * progress(study) - _EDGES_POWER * np.log(edges + ties + 0.5) - used_up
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
