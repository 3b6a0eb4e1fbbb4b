"""Exact answers for tiny studies, from the paper's matrices and nothing of the package's."""

import json
from itertools import combinations
from math import lgamma, log
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import pymc_rds as rds

REFERENCE_DIR = Path(__file__).parents[1] / "reference"
REFERENCE = json.loads((REFERENCE_DIR / "tiny-study.json").read_text())


def tiny_study():
    table = pd.read_csv(REFERENCE_DIR / "tiny-study.csv")
    return rds.read_study(
        table.assign(sex=list("fmfmmffm"), age=[21.5, 30, 24, 41, 35, 22, 50, 29])
    )


def other_study():
    """One deep chain with a late seed, a person without coupons, and a degree beyond n."""
    return rds.Study(
        "abcdefg",
        recruiters=[-1, 0, 1, 2, -1, 3, 5],
        degrees=[9, 3, 3, 4, 1, 3, 3],
        times=[0, 0.3, 0.5, 1.1, 1.2, 1.9, 2.2],
        coupons=[1, 2, 1, 3, 0, 1, 2],
    )


def coupon_matrix(study):
    """C, by handing out and collecting coupons."""
    held = np.zeros(study.n, int)
    matrix = np.zeros((study.n, study.n), int)
    for event, recruiter in enumerate(study.recruiters):
        matrix[:, event] = held > 0
        held[event] = study.coupons[event]
        if recruiter >= 0:
            held[recruiter] -= 1
    return matrix


def adjacency(study, ties):
    matrix = np.zeros((study.n, study.n), int)
    for i, j in [*ties, *((r, k) for k, r in enumerate(study.recruiters) if r >= 0)]:
        matrix[i, j] = matrix[j, i] = 1
    return matrix


def matrix_s(study, A):
    """s = lt(AC)'1 + C'u."""
    C = coupon_matrix(study)
    return np.tril(A @ C).sum(axis=0) + C.T @ (study.degrees - A.sum(axis=1))


def matrix_log_likelihood(study, A, rate):
    s, w = matrix_s(study, A), np.diff(study.times, prepend=study.times[0])
    return np.log(rate * s[study.recruiters >= 0]).sum() - rate * s @ w


def as_graph(study, A):
    return nx.relabel_nodes(nx.from_numpy_array(A), dict(enumerate(study.ids)))


class Enumeration:
    """Every compatible graph of a study. Arrays have one row for each graph.

    Unless ``limited``, the degrees rule out no graph.
    """

    def __init__(self, study, limited=True):
        self.study = study
        self.bare = adjacency(study, [])
        self.free = study.degrees - self.bare.sum(axis=1)
        self.pairs = [p for p in combinations(range(study.n), 2) if not self.bare[p]]
        graphs = [((), self.free)]
        for pair in self.pairs:
            ends = np.bincount(pair, minlength=study.n)
            graphs += [
                ((*ties, pair), u - ends) for ties, u in graphs if not limited or (u >= ends).all()
            ]
        self.ties = [ties for ties, _ in graphs]
        self.pendants = np.array([u for _, u in graphs])
        self.A = np.array([adjacency(study, ties) for ties in self.ties])
        self.present = self.A[:, *np.transpose(self.pairs)]
        self.X = self.present.sum(axis=1)
        s = np.array([matrix_s(study, A) for A in self.A])
        self.is_floored = (s < (study.recruiters >= 0)).any(axis=1)
        s = np.maximum(s, study.recruiters >= 0)
        self.m = (study.recruiters >= 0).sum()
        self.exposure = s @ np.diff(study.times, prepend=study.times[0])
        self.log_s = np.log(s[:, study.recruiters >= 0]).sum(axis=1)
        self.distance = nx.floyd_warshall_numpy(nx.from_numpy_array(self.bare))

    def over_ties(self, matrix):
        """The sum of matrix[i, j] over each graph's hidden ties."""
        return self.present @ np.asarray(matrix, float)[*np.transpose(self.pairs)]

    def degree_aware(self, f):
        factorials = np.vectorize(lgamma)(self.pendants + 1).sum(axis=1)
        return self.X * log(f / ((1 - f) ** 2 * self.free.sum())) - factorials

    def locality(self, share):
        d = self.distance
        kernel = np.where((d >= 2) & (d <= 6), 1 / np.maximum(d, 1) ** 2, 0)
        ends = np.minimum(self.free, self.study.n - 1 - self.bare.sum(axis=1))
        pairs = np.triu(np.outer(ends, ends), 1)
        order = np.arange(self.study.n)
        early = -np.log(np.maximum.outer(order, order) / self.study.n + 0.05)
        tree = np.log(1 - share + share * kernel / np.average(kernel, weights=pairs))
        return self.over_ties(tree + share * (early - np.average(early, weights=pairs)))

    def log_likelihood(self, rate):
        return self.m * np.log(rate) + self.log_s - rate * self.exposure

    def marginal_log_likelihood(self, alpha, beta):
        """With a Gamma(alpha, beta) rate integrated out, up to a constant."""
        return self.log_s - (alpha + self.m) * np.log(beta + self.exposure)

    def mean_rate(self, alpha, beta):
        return (alpha + self.m) / (beta + self.exposure)

    def indicators(self, values):
        """Which pairs are tied in padded edge lists of shape (..., slots, 2)."""
        keys = np.sort(values).astype(int) @ [self.study.n, 1]
        return np.stack([(keys == i * self.study.n + j).any(-1) for i, j in self.pairs], -1)


def normalised(log_weights):
    weights = np.exp(log_weights - np.max(log_weights))
    return weights / weights.sum()


def monte_carlo_error(draws):
    """The standard error of the mean of draws, by Geyer's initial monotone sequence."""
    count = len(draws)
    spectrum = np.abs(np.fft.rfft(draws - draws.mean(axis=0), 2 * count, axis=0)) ** 2
    covariances = np.fft.irfft(spectrum, axis=0)[: count // 2 * 2] / count
    pairs = np.minimum.accumulate((covariances[::2] + covariances[1::2]).clip(0))
    return np.sqrt((2 * pairs.sum(axis=0) - covariances[0]).clip(0) / count)


def assert_means(draws, exact):
    """Draws, of shape (draw, ...), average to the exact values within Monte Carlo error.

    Five errors is a false alarm about once in a million comparisons. The error must also be small
    beside the spread, or a chain that hardly moves would pass. That limit is an effective sample
    size of 200. The estimate is noisy there, so give a test 500 or more.
    """
    draws = np.asarray(draws, float)
    error, spread = monte_carlo_error(draws), draws.std(axis=0)
    assert np.all(error <= 0.07 * spread), "The chain mixes too slowly to be judged."
    # An event too rare to have been seen has no estimated error.
    slack = 5 * error + np.where(spread < 0.1, 10 / len(draws), 0)
    gap = np.abs(draws.mean(axis=0) - exact)
    assert np.all(gap <= slack), f"Off by {np.max(gap / slack) * 5:.1f} errors: {gap}"
