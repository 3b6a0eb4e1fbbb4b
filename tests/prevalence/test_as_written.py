"""The weights of docs/reference/formulas.md, with none of the package's helpers."""

from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats
from scipy.sparse.csgraph import shortest_path

import pymc_rds as rds
from pymc_rds._estimates.design import SiteWeights

A_GRID = [0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.88, 0.97]
RHO_GRID = [0.1, 0.3, 0.5, 0.65, 0.76, 0.84, 0.9, 0.94, 0.97, 0.99]


@pytest.fixture(scope="module")
def study():
    graph = nx.stochastic_block_model([100, 100], [[0.07, 0.02], [0.02, 0.07]], seed=1)
    drawn, rng = (
        rds.simulate(graph, 60, [0, 1, 2, 3], random_seed=2).study,
        np.random.default_rng(0),
    )
    traits = {
        "block": drawn.traits["block"].to_numpy(),
        "town": rng.choice(["a", "b", "c"], 60),
        "age": np.where(rng.random(60) < 0.1, np.nan, rng.integers(18, 40, 60)),
    }
    arrays = drawn.ids, drawn.recruiters, drawn.degrees, drawn.times
    return rds.Study(*arrays, traits=pd.DataFrame(traits))


def steps(study):
    return shortest_path(study.recruiters[:, None] == np.arange(study.n), directed=False)


def unbalanced(study, size, ties=None, evidence=False):
    """d, u and v."""
    delta, n = steps(study), study.n
    e, d = (delta == 1).sum(axis=1), study.degrees
    h, x = 0.15 * (d - e), 0
    if ties is not None:
        h, g = ties.sum(axis=1), (ties * (delta > 3)).sum(axis=1)
        d, o, k = np.maximum(d, e + h), np.maximum(d - e, h), ties**2 + (delta <= 1)
        k = np.linalg.matrix_power(k / k.sum(axis=1, keepdims=True), 5)
        x = k @ g / (k @ (o + 0.5))

    def excess(c):
        u = 1 / (1 - np.exp(-c * d))
        if evidence and not size:
            return d.sum() / (u @ d) - np.clip((g.sum() + 0.5) / (o.sum() + 1), 0.001, 0.9)
        return u.sum() - (size or 10 * n)

    u = 1 / (1 - np.exp(-optimize.brentq(excess, 1e-7, 10) * d))
    alpha = 0.4 * (stats.rankdata(study.times) - 0.5) / n - 0.6 * np.log(e + h + 0.5) - 3.5 * x
    if not evidence:
        alpha -= 0.15 * np.log((0.95**delta).sum(axis=1))
    start, powers = u * np.exp(min(1, 2 * (1 - n / u.sum())) * alpha), np.vander(np.log(d), 3)
    lam = optimize.fsolve(
        lambda lam: np.log(start * np.exp(powers @ lam) @ powers / (u @ powers)), [0] * 3
    )
    return d, u, start * np.exp(powers @ lam)


def balanced(study, d, u, v, categories, numbers=(), evidence=False):
    columns = [pd.get_dummies(study.traits[name], dtype=float) for name in categories]
    columns += [
        study.traits[name].rank() / study.traits[name].rank().std(ddof=0) for name in numbers
    ]
    y = pd.concat(columns, axis=1)
    y = (y - y.mean()).fillna(0).to_numpy()
    values, vectors = np.linalg.eigh(y.T @ y / study.n)
    z = (y @ vectors / np.sqrt(values + 0.01))[:, values > 1e-9]
    above, recruits = study.recruiters, np.flatnonzero(study.recruiters >= 0)
    lagged = z[recruits].T @ z[above[recruits]] / len(recruits)
    kappa, turn = np.linalg.eigh((lagged + lagged.T) / 2)
    z, kappa = z @ turn, kappa.clip(0, 1)
    pairs = [(above[j], j, 1) for j in recruits]
    pairs += [(above[i], j, 0.5) for i, j, _ in pairs if above[i] >= 0]
    i, j, c = map(np.array, zip(*pairs, strict=True))

    def argmin(loss, penalty):
        start = np.zeros(z.shape[1])
        return optimize.minimize(lambda x: loss(x) + penalty / 2 * x @ x, start, jac="3-point").x

    b = argmin(lambda b: (c @ np.exp(z[i] @ b / 2)) * (c @ np.exp(-z[j] @ b / 2)) / c.sum(), 1.2)
    t = argmin(lambda t: c @ np.exp((z[i] - z[j]) @ (b + t) / 2), 12)
    tau = d.sum() / (u @ d)
    theta = t / (1 + (4 - 3.5 * kappa) * (-np.log(1 - tau) / tau - 1))
    if evidence:
        return v * np.exp(z @ (0.6 * theta))
    return v * np.exp(z @ (theta + (3 * kappa - 1) * ((v - u) / u.sum() @ z)))


def variance(study, w, y, sampled, v, divide):
    """The weighted mean, its standard error, its degrees of freedom, and V."""
    known = ~np.isnan(y)
    w, y, delta = w[known] / w[known].sum(), y[known], steps(study)[known][:, known]
    m, f, seeds = len(y), sampled * known.mean(), study.recruiters[known] < 0
    sigma = np.sqrt(w @ (y - w @ y) ** 2)
    r = (y - w @ y) / sigma

    def b_and_c(x):
        if w @ x**2 < 1e-10:
            return 0
        x = x / np.sqrt(w @ x**2)
        g = np.clip(2 * (x[seeds].mean() ** 2 - 1 / seeds.sum()), 0, 1)
        logs, parts = [], []
        for a, rho in product(A_GRID, RHO_GRID):
            matrix = a * rho**delta + (1 - a) * np.eye(m)
            inverse = np.linalg.inv(matrix)
            rest = x @ inverse @ x - (inverse @ x).sum() ** 2 / inverse.sum()
            spread = np.linalg.slogdet(matrix)[1] + np.log(inverse.sum()) + (m - 1) * np.log(rest)
            logs.append(-3 * rho * (1 - a) - spread / 2)
            parts.append(w @ matrix @ w - w @ w + g * a * (w @ rho ** study.waves[known]) ** 2)
        return np.average(parts, weights=np.exp(logs - max(logs)))

    column = study.traits[divide].astype(float)
    column = column.fillna(column.mean()).to_numpy()[known]
    fitted = np.polyval(np.polyfit(column, r, 1, w=np.sqrt(w)), column)
    q = np.clip((w @ fitted**2 - w @ w) / (1 - w @ w), 0, 1)
    e = (0.5 * np.average(r, weights=v[known])) ** 2
    total = (1 - f / (m * w @ w)) * (0.75 * w**2 @ r**2 + 0.25 * w @ w)
    total += (1 - f) ** 2 * (q * b_and_c(fitted) + (1 - q) * b_and_c(r - fitted) + e)
    total += 0 if f else (0.125 * r.mean()) ** 2
    return w @ y, sigma * np.sqrt(total / (1 - w @ w)), 1 / (w @ w) - 1, total


def assert_proportional(found, expected, total):
    np.testing.assert_allclose(found, expected * total / expected.sum(), rtol=1e-4)


@pytest.mark.parametrize("size", [None, 200, 90])
def test_the_weights_of_a_survey(study, size):
    d, u, v = unbalanced(study, size)
    plain = rds.sampling_weights(study, population_size=size, balance=False)
    assert_proportional(plain, v, size or study.n)
    found = rds.sampling_weights(study, population_size=size, balance=["block", "town", "age"])
    assert_proportional(
        found, balanced(study, d, u, v, ["block", "town"], ["age"]), size or study.n
    )


@pytest.mark.parametrize("size", [None, 200, 90])
def test_the_intervals_of_a_share_and_a_mean(study, size):
    table = rds.prevalence(study, ["block", "age"], population_size=size, balance="block")
    start, sampled, figures = (
        unbalanced(study, size),
        study.n / (size or np.inf),
        ["estimate", "se", "low", "high"],
    )

    w, y = balanced(study, *start, ["block"]), study.traits["block"].to_numpy(float)
    share, se, _, total = variance(study, w, y, sampled, start[2], "block")
    limits = stats.beta(share / total + 0.5, (1 - share) / total + 0.5).interval(0.9)
    assert table.loc[("block", 1), figures].tolist() == pytest.approx([share, se, *limits], 1e-4)

    w, y = balanced(study, *start, ["block"], ["age"]), study.traits["age"].to_numpy(float)
    mean, se, df, _ = variance(study, w, y, sampled, start[2], "block")
    limits = mean * np.exp(np.array(stats.t(df).interval(0.9)) * se / mean)
    assert table.loc[("age", "mean"), figures].tolist() == pytest.approx([mean, se, *limits], 1e-4)


def test_the_interval_of_a_coefficient(study):
    table = rds.regression(study, "block ~ town", family="logistic", balance="block")
    start = unbalanced(study, None)
    w = balanced(study, *start, ["block"])
    x = np.column_stack([np.ones(study.n), pd.get_dummies(study.traits["town"]).iloc[:, 1:]])
    w, mean = w / w.sum(), 1 / (1 + np.exp(-x @ table["estimate"].to_numpy()))
    residual, phi = study.traits["block"].to_numpy(float) - mean, mean * (1 - mean)
    np.testing.assert_allclose(w * residual @ x, 0, atol=1e-5)
    pull = x @ np.linalg.inv(x.T * (w * phi) @ x)
    leverage, q = w * phi * (pull * x).sum(axis=1), phi * pull[:, 1] ** 2
    influence = pull[:, 1] * residual / np.sqrt(1 - leverage)
    _, se, df, _ = variance(study, w, influence, 0, start[2], "block")
    reach = stats.t.ppf(0.95, min(df, q.sum() ** 2 / (q @ q) - 1)) * se
    assert (table["high"] - table["estimate"]).iloc[1] == pytest.approx(reach, 1e-4)


@pytest.mark.parametrize("has_codes", [False, True])
def test_the_weights_of_a_fit(has_codes):
    """The fit with codes has the `Population` prior."""
    file = "format3-pymc5.nc" if has_codes else "format1-pymc5.nc"
    idata = rds.load(Path(__file__).parents[1] / "results" / file)
    study, posterior = rds.study_of(idata), idata["posterior"]
    graphs = rds.graph_draws(idata, posterior.sizes["chain"] * posterior.sizes["draw"])
    ties = np.mean([nx.to_numpy_array(graph, list(study.ids)) for graph in graphs], axis=0)
    size = float(posterior["G_population_size"].median()) if has_codes else None
    start = unbalanced(study, size, ties - (steps(study) == 1), has_codes)
    assert_proportional(rds.sampling_weights(idata), start[2], size or study.n)
    expected = balanced(study, *start, ["sex"], evidence=has_codes)
    assert_proportional(rds.sampling_weights(idata, balance="sex"), expected, size or study.n)


def test_the_size_that_evidence_implies(study):
    chances = np.triu(np.random.default_rng(0).beta(0.03, 1, (study.n,) * 2) * (steps(study) > 1))
    ties = chances + chances.T
    found = SiteWeights(study, ties=sparse.csr_array(ties), has_evidence=True).weights
    assert_proportional(found, unbalanced(study, None, ties, evidence=True)[2], study.n)
