"""The draws of `fit`'s own models, with every unknown free, against sums over all graphs.

The other side is written from docs/reference/formulas.md. Given the graph, the unknowns of the
times are independent of those of the prior and the answers, so each set is integrated by an
importance sampler of its own. Unknowns that are positive are compared by their logarithms.
"""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from enumeration import Enumeration, coupon_matrix, matrix_s, normalised, tiny_study
from evidence_cases import with_traits
from reported_cases import (
    LISTS,
    N_CODES,
    OWN,
    ROOM,
    codes_log_likelihood,
    log_prior,
    population_rates,
)
from sampled import draws_of, ties_drawn
from scipy import special, stats
from test_formulas import list_sizes

import pymc_rds as rds

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pymc_rds.FitWarning")]

SIZE, BATCHES = 20, 40
POSITIVE = """rate G_willingness_sd G_near_strength G_allowance G_degree_noise G_damping
    G_codes_closeness G_codes_recruits""".split()  # noqa: SIM905


class Part:
    """A factor of the joint density, with its unknowns integrated by importance sampling.

    ``weigh`` takes rows of ``size`` standard normal scores. It gives unknowns that have their
    prior, and the factor's log for each row and graph.
    """

    def __init__(self, weigh, size, count):
        rng, centre, root = np.random.default_rng(0), np.zeros(size), np.eye(size)
        for rows in (count // 4, count // 4, count):
            z = rng.standard_normal((rows, size))
            scores = centre + z @ root.T
            self.unknowns, logs = weigh(scores)
            self.weights = normalised(logs + (z**2 - scores**2).sum(axis=1, keepdims=True) / 2)
            shares = self.weights.sum(axis=1)
            centre, spread = shares @ scores, np.cov(scores.T, aweights=shares)
            root = np.linalg.cholesky(0.7 * spread + 0.4 * np.eye(size))  # Wider, to be safe


def exact_means(exact, parts):
    """Posterior means, and the variances of their errors by the delta method."""
    by_graph = [part.weights.sum(axis=0) for part in parts]
    chances = np.prod(by_graph, axis=0)
    chances /= chances.sum()
    joint = [part.weights * chances / own for part, own in zip(parts, by_graph, strict=True)]
    rows = [each.sum(axis=1) for each in joint]

    def of_graphs(values, skip=None):
        mean = chances @ values
        others = (each for k, each in enumerate(joint) if k != skip)
        return mean, sum(((each @ (values - mean)) ** 2).sum(axis=0) for each in others)

    found = {"ties": of_graphs(exact.present), "G_n_hidden": of_graphs(exact.X)}
    for k, part in enumerate(parts):
        for name, values in part.unknowns.items():
            values = (np.log(values) if name in POSITIVE else values).reshape(len(values), -1)
            mean, variance = of_graphs(joint[k].T @ values / chances[:, None], skip=k)
            found[name] = mean, variance + rows[k] ** 2 @ (values - mean) ** 2
    return found


def assert_posterior(idata, exact, parts):
    """Five errors, of both sides together, is a false alarm once in 80,000 comparisons."""
    expected, full = exact_means(exact, parts), rds.with_graph_draws(idata)
    recorded = {"G", "G_n_edges", "G_exposure", "G_codes_noise"}
    assert set(full["posterior"].data_vars) - recorded == set(expected) - {"ties"}
    for name, (mean, variance) in expected.items():
        draws = ties_drawn(idata, exact) if name == "ties" else draws_of(full, name)
        draws = (np.log(draws) if name in POSITIVE else 1.0 * draws).reshape(len(draws), -1)
        batches = draws.reshape(BATCHES, -1, draws.shape[1]).mean(axis=1)
        spread = draws.std(axis=0)
        if name == "ties":  # A rare tie may not have been seen, so its error is at least binomial.
            spread = np.sqrt(np.maximum(mean * (1 - mean), spread**2) + 4 / len(draws))
        of_chain = np.maximum(batches.var(axis=0, ddof=1) / BATCHES, spread**2 / len(draws))
        error = np.sqrt(of_chain + variance)
        assert np.all(error < 0.12 * spread), f"{name} is too uncertain to be judged."
        assert np.all(abs(draws.mean(axis=0) - mean) < 5 * error), name


def flexible_hazard(exact):
    """The times under `flexible()`. So few recruits give each clock one cut."""
    study, m, t = exact.study, exact.m, exact.study.times
    recruits = np.flatnonzero(~study.is_seed)
    recruiters = study.recruiters[recruits]
    delays, logs = t[recruits] - t[recruiters], np.log(study.degrees)

    def cut(values, q):
        rank = np.clip(round(q * m + 0.01), 1, m - 1)
        return np.sort(values)[rank - 1 : rank + 1].mean()

    delay, day = cut(delays, 1 / 2), cut(t[recruits], 1 / 2)
    fine = sorted({day, *(cut(t[recruits], q / 18) for q in range(1, 18))})
    shares = np.bincount(np.searchsorted(fine, t[recruits])) / m
    gaps = np.concatenate([np.diff(t[study.recruiters == i]) for i in range(study.n)])
    last = np.median(delays) / 2
    first = min(np.quantile(gaps, 0.1), last)
    ends = np.geomspace(last, first, 1 + round(np.log(last / first) / np.log(4)))[::-1]

    def covariates(i, now):
        """The log degree, the two clocks, P and Q; and the piece of g."""
        latest = max(t[(study.recruiters == i) & (t < now)], default=-np.inf)
        renewed = max(c for c in [t[i], latest, t[i] + delay, *fine, *latest + ends] if c < now)
        P = (np.cumsum(shares) - shares / 2)[np.searchsorted(fine, now)]
        Q = ((t <= renewed).sum() - 1) / (study.n - 1)
        own = [logs[i], now - t[i] >= delay, now >= day, P, Q]
        return np.array(own), np.searchsorted(ends, now - latest)

    centre = np.mean([covariates(study.recruiters[k], t[k])[0] for k in recruits], axis=0)
    v = coupon_matrix(study) * (study.degrees[:, None] - exact.bare.cumsum(axis=1) + exact.bare)
    s = np.maximum([matrix_s(study, A) for A in exact.A], ~study.is_seed)
    s, of_graph = np.unique(s, axis=0, return_inverse=True)
    s0 = v.sum(axis=0)
    moments = np.unique([*t, *fine, *t + delay, *np.add.outer(t, ends).ravel()])
    sums = [np.cumsum(each - ~study.is_seed)[:-1] for each in (study.degrees, study.n_recruits)]

    def weigh(scores):
        z, u = scores.T, special.ndtr(scores.T)
        x = SimpleNamespace(
            rate=stats.expon.ppf(u[0], scale=m * np.mean(1 / (sums @ np.diff(t)))),
            G_degree_power=0.5 * z[1],
            G_delay=0.3 * stats.t.ppf(u[2], 4),
            G_calendar=0.1 * stats.t.ppf(u[3], 4),
            G_calendar_trend=z[4] - 0.75,
            G_together_degree_power=0.5 * z[5] - 0.5,
            G_together_trend=z[6],
            G_willingness_sd=stats.expon.ppf(u[7], scale=0.5),
            G_willingness=scores[:, 8 : 8 + study.n],
            G_together=3 * scores[:, 8 + study.n :],
        )

        def rates(i, now):
            own, piece = covariates(i, now)
            degree, late, later, P, Q = own - centre
            a = x.G_degree_power * degree + x.G_delay * late + x.G_calendar * later
            a += x.G_calendar_trend * P + x.G_willingness_sd * x.G_willingness[:, i]
            b = x.G_together_degree_power * degree + x.G_together_trend * Q
            b += x.G_together[:, piece] if piece < len(ends) else -np.inf
            return (x.rate * np.exp([a, b]))[..., None]

        slowed, total = np.zeros((len(scores), study.n)), 0
        for start, stop in pairwise(moments[moments <= t[-1]]):
            k = (t <= start).sum()
            for i in np.flatnonzero(v[:, k]):
                a, b = v[i, k] * (stop - start) * rates(i, (start + stop) / 2)
                slowed[:, k], total = slowed[:, k] + a[:, 0] / s0[k], total - b
        total = total - slowed @ s.T
        for k in recruits:
            a, b = rates(study.recruiters[k], t[k])
            total += np.log(a * s[:, k] + b * s0[k])
        return vars(x), total[:, of_graph.ravel()]

    return weigh, 8 + study.n + len(ends)


def fit(study, draws, *terms, **keywords):
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    return rds.fit(study, *terms, draws=draws, chains=1, random_seed=1, **quiet, **keywords)


@pytest.mark.slow
def test_the_default_model():
    exact = Enumeration(tiny_study())
    pairings = exact.degree_aware(0.5)  # Its odds are 2.

    def default_prior(scores):
        saturation, locality = special.ndtr(scores.T) ** [[1 / 0.75], [1]]
        logs = pairings + np.outer(np.log(saturation / (1 - saturation) ** 2 / 2), exact.X)
        logs += np.array([exact.locality(each) for each in locality])
        unknowns = {"G_saturation": saturation, "G_locality": locality}
        return unknowns, special.log_softmax(logs, axis=1)

    parts = [Part(*flexible_hazard(exact), 20_000), Part(default_prior, 2, 3000)]
    assert_posterior(fit(exact.study, 2400), exact, parts)


@pytest.mark.slow
def test_the_recommended_model_with_contact_codes_and_a_population():
    """Two trees, a pair of hubs, and someone with two recruits, so that every term acts."""
    recruiters, times = [-1, 0, -1, 1, 1, 2], [0, 0.31, 0.5, 1.13, 1.2, 1.9]
    study = rds.Study("uvwxyz", recruiters, [2, 6, 1, 3, 2, 5], times, 2)
    named = {f"friend_hash{k + 1}": [(row or [None] * 3)[k] for row in LISTS] for k in range(ROOM)}
    exact = Enumeration(with_traits(study, subject_hash=OWN, **named), limited=False)
    hubs = np.maximum(1, 2 * np.outer(exact.free, exact.free) / exact.free.sum())
    alike = np.outer(*[stats.zscore(np.log(study.degrees))] * 2)
    tree = SimpleNamespace(tree=exact.bare, d=study.degrees, e=exact.bare.sum(axis=1))
    gave = [i for i, row in enumerate(LISTS) if row]
    with np.errstate(invalid="ignore"):  # Every list is full.
        sizes = list_sizes(tree, LISTS, np.array(OWN), gave)
    sizes = np.array([sizes.get(i, 0) for i in range(study.n)])

    def log_weights(near, communities, allowance, of_hubs, of_degrees, damping, *of_codes):
        rates = population_rates(exact, SIZE, allowance, near, communities)
        rates = rates * hubs**of_hubs * np.exp(of_degrees * alike)
        prior = log_prior(exact, rates, of_codes[-1], damping)
        return prior + codes_log_likelihood(exact, sizes, of_codes)

    def prior_and_codes(scores):
        z = scores.T
        near, communities, log_closeness = 0.05 * np.exp(1.75 * z[0]), 0.7 + z[1], 1.5 * z[8]
        usual = 0.3 + 0.6 * (near * (np.log(SIZE / study.n - 1) - 2) / (near + 0.3) - communities)
        recruits = 0.13 * log_closeness + np.hypot(0.27, 0.25 * log_closeness) * z[9]
        unknowns = {
            "G_near_strength": near,
            "G_communities": communities,
            "G_allowance": np.exp(usual + 0.45 * z[2]),
            "G_hubs": 0.5 * z[3],
            "G_assortativity": 0.25 * z[4],
            "G_damping": np.exp(1.7 * z[5] - 2),
            "G_codes_recall": special.ndtr(z[6]),
            "G_codes_outside": special.ndtr(z[7]),
            "G_codes_closeness": np.exp(log_closeness),
            "G_codes_recruits": np.exp(recruits),
            "G_codes_recruits_closeness": z[10],
            "G_codes_accidents": z[11],
            "G_codes_room": z[12],
            "G_degree_noise": 0.25 * np.exp(0.7 * z[13]),
        }
        rows = zip(*unknowns.values(), strict=True)
        return unknowns, np.array([log_weights(*row) for row in rows])

    parts = [Part(*flexible_hazard(exact), 8000), Part(prior_and_codes, 14, 1600)]
    codes = rds.evidence.ContactCodes(n_codes=N_CODES)
    idata = fit(exact.study, 1000, rds.priors.Population(SIZE), evidence=codes)
    assert_posterior(idata, exact, parts)
