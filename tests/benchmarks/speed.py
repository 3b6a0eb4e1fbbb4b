"""The speed of the moves, as ratios within one run.

python tests/benchmarks/speed.py [proposals] [efficiency] [sweeps]
"""

import argparse
import logging
import time

import arviz as az
import numba
import numpy as np
import pymc as pm
from baseline import Baseline
from populations import draw_study, erdos_renyi

import pymc_rds as rds
from pymc_rds._inference.graphs.space import GraphSpace
from pymc_rds._inference.graphs.walker import Walker
from pymc_rds._terms.jit import uniform

SIZES = (813, 8130)
NAMES = ("rate", "G_n_edges", "G_exposure")


def study_of(n):
    rng = np.random.default_rng(n)
    return draw_study(erdos_renyi(10 * n, 10, rng), rng, n, seeds=17).study


def seconds(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def settled_walker(study, prior):
    space = GraphSpace(study, prior)
    walker = Walker(space, [term.coef for term in space.terms])
    walker.seed(np.random.default_rng(0))
    walker.draw_from_prior(50)
    return walker


@numba.njit
def _random_numbers(stream, count):
    total = 0.0
    for _ in range(3 * count):  # A proposal takes two or more to choose and one to accept.
        total += uniform(stream)
    return total


def proposals():
    count, stream = 2_000_000, np.zeros(1, np.uint64)
    floor = min(seconds(_random_numbers, stream, count)[0] for _ in range(5))
    print(f"three random numbers: {floor / count * 1e9:.1f} ns")
    default = rds.priors.DegreeAware(0.15) + rds.priors.Locality(0.4)
    for prior in (rds.priors.Uniform(), default):
        costs = []
        for n in SIZES:
            walker = settled_walker(study_of(n), prior)
            share = walker.toggle_share(walker.n_ties)
            costs.append(min(seconds(walker.wander, count, share)[0] for _ in range(5)))
        small, large = (cost / count * 1e9 for cost in costs)
        print(
            f"{prior}: {small:.0f} ns and {large:.0f} ns a proposal, ratio {large / small:.2f}; "
            f"{costs[0] / floor:.0f} times its random numbers"
        )


def our_efficiency(study, nuts, draws):
    with rds.build_model(
        study, rds.priors.Uniform(), pm.Gamma.dist(1, 1), hazard=rds.hazards.Constant()
    ) as model:
        step = pm.NUTS([model["rate"]]) if nuts else None
        clock = []
        idata = pm.sample(
            draws,
            tune=200,
            chains=1,
            step=step,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda **_: clock.append(time.process_time()),
        )
    # From the first draw, by when all is compiled, to the last. Tuning counts against us.
    ess = min(az.ess(idata["posterior"][name].to_numpy()) for name in NAMES)
    means = [float(idata["posterior"][name].mean()) for name in NAMES]
    return ess / (clock[-1] - clock[0]), means


def baseline_efficiency(study, budget):
    """The baseline starts in equilibrium, and its time is all spent on kept draws."""
    walker = settled_walker(study, rds.priors.Uniform())
    chain = Baseline(study, walker.ties.astype(int), 1, 1, seed=1)
    chain.sample(1, 1)
    cost, _ = seconds(chain.sample, 1000, study.n)
    cost, trace = seconds(chain.sample, int(1000 * budget / cost), study.n)
    trace[:, 1] += (~study.is_seed).sum()
    ess = min(az.ess(column[None]) for column in trace.T)
    return ess / cost, trace.mean(axis=0), ess


def efficiency():
    for n, draws, budget in zip(SIZES, (4000, 1500), (15, 80), strict=True):
        study = study_of(n)
        (ours, means), (nuts, _) = (our_efficiency(study, nuts, draws) for nuts in (False, True))
        baseline, baseline_means, ess = baseline_efficiency(study, budget)
        print(
            f"n = {n}: ESS a second {ours:.0f}, baseline {baseline:.2f} (from ESS {ess:.0f}), "
            f"ratio {ours / baseline:.0f}; NUTS {nuts:.0f}, ratio {nuts / ours:.2f}\n"
            f"  means of {NAMES}: {np.round(means, 3)}, baseline {np.round(baseline_means, 3)}"
        )


def sweeps():
    """Whether draws from the prior are long enough: eight times longer ones must agree."""
    with rds.build_model(study_of(SIZES[0]), hazard=rds.hazards.Constant()):
        for count in (None, 96):
            step = rds.EdgeToggle(prior_sweeps=count)
            idata = pm.sample(1500, tune=400, chains=1, step=step, random_seed=1, progressbar=False)
            print(f"{int(idata['sample_stats']['G_prior_sweeps'].max())} sweeps")
            for name, values in idata["posterior"].data_vars.items():
                x = values.to_numpy()
                error = x.std() / az.ess(x) ** 0.5
                print(f"  {name}: {x.mean():.4g} +- {error:.2g}, sd {x.std():.3g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {part.__name__: part for part in (proposals, efficiency, sweeps)}
    parser.add_argument("parts", nargs="+", choices=parts)
    logging.getLogger("pymc").setLevel(logging.ERROR)
    for name in parser.parse_args().parts:
        parts[name]()
