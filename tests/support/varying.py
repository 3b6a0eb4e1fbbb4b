"""The likelihood with rates by episode, written out plainly, and studies to try it on."""

import numba
import numpy as np
from enumeration import coupon_matrix
from hypothesis import strategies as st

import pymc_rds as rds
from pymc_rds._inference.kernels.toggles import likelihood_change


@numba.njit
def gain_of(linear, graph, i, j):
    return likelihood_change(linear, graph, i, j)


def plain_pointwise(study, As, episodes, rates):
    """The log likelihood of each entry, with a row for each adjacency matrix in ``As``.

    The recruiter's chance is taken relative to that under one rate.
    """
    n, t, holds = study.n, study.times, coupon_matrix(study)
    bare = np.zeros((n, n))
    recruits = np.flatnonzero(~study.is_seed)
    bare[recruits, study.recruiters[recruits]] = bare[study.recruiters[recruits], recruits] = 1
    person, start, stop = (episodes[name].to_numpy() for name in ("person", "start", "stop"))
    found = np.zeros((len(As), n))
    for k in range(1, n):
        u, v = ((study.degrees - A[..., :k].sum(axis=-1)) * holds[:, k] for A in (As, bare))
        spent = (np.minimum(stop, t[k]) - np.maximum(start, t[k - 1])).clip(0)
        found[:, k] = -u @ np.bincount(person, rates * spent, n)
        if study.recruiters[k] >= 0:
            made = np.bincount(study.recruiters[recruits[recruits < k]], minlength=n)
            now = np.zeros(n)
            for i in np.flatnonzero(holds[:, k]):
                covering = (person == i) & (episodes["recruits"] == made[i]) & (stop >= t[k])
                now[i] = rates[np.flatnonzero(covering)[0]]
            found[:, k] += np.log(u @ now * now[study.recruiters[k]] * v.sum() / (v @ now))
    return found


@st.composite
def studies_with_ties(draw):
    """Late seeds, any coupon counts from 0 up, tied times, and people with no free ends."""
    n = draw(st.integers(2, 10))
    recruiters = np.array([draw(st.integers(-1, k - 1)) for k in range(n)])
    pairs = [(i, j) for j in range(n) for i in range(j) if recruiters[j] != i]
    ties = [pair for pair in pairs if draw(st.integers(0, 3)) == 0]
    extra, spare, waits = (
        np.array(draw(st.lists(st.integers(0, 2), min_size=n, max_size=n))) for _ in range(3)
    )
    recruits = np.bincount(recruiters[recruiters >= 0], minlength=n)
    degrees = recruits + (recruiters >= 0) + np.bincount(np.ravel(ties).astype(int), minlength=n)
    study = rds.Study(range(n), recruiters, degrees + extra, np.cumsum(waits) / 3, recruits + spare)
    return study, ties
