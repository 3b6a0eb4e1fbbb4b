"""Quick invented surveys, in which a trait passes down the trees."""

import numpy as np
import pandas as pd

import pymc_rds as rds


def branching_survey(
    rng, n=400, seeds=8, share=0.3, alike=0.5, keen=(0.7, 0.7), seeds_have=None, **traits
):
    """A recruit copies their recruiter's ``y`` with the chance ``alike``, or else draws it afresh.

    ``keen`` is the chance of recruiting at all, for those without the trait and those with it.
    ``seeds_have`` is the seeds' chance of the trait, if it is not ``share``.
    """
    recruiters, y = [-1] * seeds, list(rng.random(seeds) < (seeds_have or share))
    for person in range(n):
        if person == len(y) - 1 or rng.random() < keen[int(y[person])]:
            for _ in range(rng.integers(1, 4)):
                recruiters.append(person)
                y.append(y[person] if rng.random() < alike else rng.random() < share)
    traits = pd.DataFrame({"y": np.array(y[:n], int), "x": rng.normal(30, 8, n), **traits})
    return rds.Study(range(n), recruiters[:n], 4 + rng.poisson(6, n), np.arange(n), traits=traits)


def with_traits(study, **traits):
    times = study.times if study.has_times else None
    return rds.Study(study.ids, study.recruiters, study.degrees, times, traits=pd.DataFrame(traits))


def joined(**sites):
    """Several studies as one, with their names in the column ``city``."""
    starts = np.cumsum([0, *map(len, sites.values())])
    parts = list(zip(sites.items(), starts, strict=False))
    return rds.Study(
        [f"{name}{person}" for (name, study), _ in parts for person in study.ids],
        np.concatenate([np.where(s.is_seed, -1, s.recruiters + start) for (_, s), start in parts]),
        np.concatenate([study.degrees for study in sites.values()]),
        np.concatenate([s.times + 1e6 * k for k, s in enumerate(sites.values())]),
        traits=pd.concat([study.traits.assign(city=name) for name, study in sites.items()]),
    )
