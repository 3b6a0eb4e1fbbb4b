"""What the calibrations share: one quiet chain, and a file of results that lets a run resume."""

import json
import logging
import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytensor

import pymc_rds as rds

CURITIBA = {
    "id": "MyUniID",
    "degree": "NS1",
    "time": "interviewDt2",
    "own_coupon": "refCoupNum",
    "issued_coupons": ["coup1", "coup2", "coup3"],
}


def read_curitiba(path):
    return rds.read_study(path, skip_weekends=True, **CURITIBA)


def read_study(table):
    with warnings.catch_warnings(action="ignore"):  # Noisy degrees need repairs.
        return rds.read_study(table.reset_index(drop=True), coupons=3)


def one_chain(study, draws, tune, seed, **model):
    """Compiling the model would take longer than sampling it."""
    logging.disable(logging.WARNING)
    mode = pytensor.compile.Mode("cvm", "fast_compile")
    with (
        warnings.catch_warnings(action="ignore"),
        pytensor.config.change_flags(mode="FAST_COMPILE", traceback__limit=0),
        mock.patch("pymc_rds._fit._warn_of_misfit"),  # A calibration checks the fit for itself.
    ):
        return rds.fit(
            study,
            **model,
            draws=draws,
            tune=tune,
            chains=1,
            random_seed=seed,
            progressbar=False,
            compute_convergence_checks=False,
            compile_kwargs={"mode": mode},
        )


def interval(draws, truth, name):
    """The columns that judge a 90% interval."""
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    return {
        name: [low, middle, high, truth],
        f"{name} covered": float(low <= truth <= high),
        f"{name} over truth": middle / truth,
        f"{name} span": high / max(low, 1),
    }


def read(path):
    lines = path.read_text().splitlines() if path.exists() else []
    return pd.DataFrame(list(map(json.loads, lines)))


def run(path, cases, measure):
    """Append ``measure(**case)`` to a file, for each case that it lacks."""
    for case in cases:
        done = read(path)
        if len(done) and (done[list(case)] == pd.Series(case)).all(axis=1).any():
            continue
        row = json.dumps(case | measure(**case), default=lambda number: number.item())
        with path.open("a") as file:
            print(row, file=file)
    return read(path)
