"""What a converged fit costs, beside an earlier version of the package.

    pip install --no-deps --target OLD git+<the repository's URL>@<its commit>
    python tests/benchmarks/beside.py OLD NETWORKS --curitiba FILE [--cases example ...]

Each case and version has a process of its own, and two run at a time. A fit's chains run in turn,
after a short fit that fills the caches. Times are CPU seconds. The case ``codes:twitch_ru:500`` is
one of `coded_studies`, and ``messy:school58`` has 500 people and no codes. Only this version runs a
case that ends in ``!``. ``--draws 1000`` gives its fits the length of those of version 0.4.0.
"""

import argparse
import logging
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import arviz as az
import coded_studies
import fits
import numpy as np
import pymc as pm
from messy import Behaviour, messy_table
from populations import draw_study, erdos_renyi, real_network

import pymc_rds as rds

CASES = (
    *("codes:random:5000!", "codes:enron:500", "codes:condmat:500", "codes:school58:500"),
    *("pairs", "command", "example", "curitiba", "codes:random:500!", "paper"),
)
COMMAND = "-m pymc_rds fit --example --prevalence sex,age --seed 1 --out"


def block_model(rng):
    """`Pairs` with four groups, codes and one rate."""
    study = draw_study(
        erdos_renyi(1500, 10, rng), rng, 300, 8, n_codes=100_000, codes_recall=0.6
    ).study
    groups = rng.integers(4, size=study.n)
    with pm.Model() as model:
        mixing = pm.Normal("b", 0, 1, shape=(4, 4))
        weights = (mixing + mixing.T)[np.ix_(groups, groups)] / 2
        prior = rds.priors.default() + rds.priors.Pairs(weights) + rds.priors.ReportedDegrees()
        graph = rds.LatentGraph("G", study, prior)
        rds.RecruitmentTimes("waits", graph, pm.Gamma("rate", 1, 1))
        rds.TieEvidence("answers", graph, rds.evidence.ContactCodes(n_codes=100_000))
    return model


def fitter(case, arguments):
    """A function of the keywords of ``pm.sample``."""
    (kind, *parts), rng = case.split(":"), np.random.default_rng(arguments.seed)
    study, model = rds.example_study(), {"hazard": rds.hazards.flexible()}
    if kind == "pairs":
        return partial(pm.sample, draws=600, tune=300, chains=4, model=block_model(rng))
    if kind == "curitiba":
        study = fits.read_curitiba(arguments.curitiba)
    elif kind == "messy":
        population = real_network(arguments.networks, parts[0])
        study = fits.read_study(messy_table(population, rng, Behaviour.drawn(rng)))
    elif kind == "paper":  # Version 0.4.0 had one rate by default.
        model = {
            "prior": rds.priors.Uniform(),
            "hazard": getattr(rds.hazards, "Constant", type(None))(),
        }
    elif kind == "codes":
        study = coded_studies.study_of(arguments.networks, parts[0], int(parts[1]), arguments.seed)
        model = coded_studies.model_of(study.n)
    return partial(rds.fit, study, **model)


def timed(function):
    started = sum(os.times()[:4])
    return function(), sum(os.times()[:4]) - started


def measure(case, arguments):
    if case == "command":
        with tempfile.TemporaryDirectory() as folder:
            caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
            run = partial(subprocess.run, check=True, capture_output=True, env=os.environ | caches)
            calls = ([sys.executable, *COMMAND.split(), f"{folder}/{out}"] for out in "ab")
            cold, warm = (timed(partial(run, call, cwd=folder))[1] for call in calls)
        return f"{cold:.0f} s cold, {warm:.0f} s warm"
    fit = partial(fitter(case, arguments), cores=1, random_seed=arguments.seed, progressbar=False)
    fit(draws=5, tune=5, chains=1)
    idata, seconds = timed(partial(fit, draws=arguments.draws) if arguments.draws else fit)
    table, stats = az.summary(idata, kind="diagnostics", round_to=4), idata["sample_stats"]
    diverged = sum(int(stats[name].sum()) for name in ("diverging", "G_diverging") if name in stats)
    ties = np.quantile(idata["posterior"]["G_n_hidden"], [0.05, 0.5, 0.95]).round().tolist()
    peak, least = resource.getrusage(resource.RUSAGE_SELF)[2] / 2**20, table["ess_bulk"].min()
    return (
        f"{seconds:.1f} s, {stats.sizes['draw']} draws, R-hat {table['r_hat'].max():.4f}, ESS "
        f"{least:.0f} ({least / seconds:.1f} a second), {diverged} diverged, {peak:.1f} GiB, {ties}"
    )


def in_a_process(case, seed, package):
    own = "--here", case.removesuffix("!"), "--seed", str(seed)
    call = [sys.executable, __file__, *sys.argv[1:], *own]
    subprocess.run(call, env=os.environ | {"PYTHONPATH": str(package)}, check=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=Path)
    parser.add_argument("networks")
    parser.add_argument("--curitiba", metavar="FILE")
    parser.add_argument("--cases", nargs="+", default=CASES)
    parser.add_argument("--seeds", type=int, nargs="+", default=[21])
    parser.add_argument("--draws", type=int)
    parser.add_argument("--seed", type=int, help=argparse.SUPPRESS)
    parser.add_argument("--here", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here:
        logging.disable(logging.ERROR)
        warnings.simplefilter("ignore")
        found = measure(arguments.here, arguments)
        print(f"{arguments.here}, seed {arguments.seed}, {rds.__version__}: {found}")
    else:
        both = Path(rds.__file__).parents[1], arguments.old.resolve()
        studies = product(arguments.cases, arguments.seeds)
        jobs = [(case, seed, x) for case, seed in studies for x in both[: 1 if "!" in case else 2]]
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(in_a_process, *zip(*jobs, strict=True)))
