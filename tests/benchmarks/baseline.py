"""The paper's sampler, compiled: the yardstick for speed.py.

A valid pair is chosen uniformly, and toggled on the O(n) likelihood ratio, read from a table of
logs. The numbers of pairs that could be added and removed are kept up as the graph changes. The
prior on the graph is uniform, and the rate is a Gamma draw.
"""

import numba
import numpy as np

from pymc_rds._study.likelihood import recruitment_edges, susceptible, waits


@numba.njit(forceinline=True, _nrt=False)
def _open_neighbors(i, degree, lists, free):
    count = 0
    for slot in range(degree[i]):
        count += free[lists[i, slot]] > 0
    return count


@numba.njit(forceinline=True, _nrt=False)
def _toggle(i, j, add, graph):
    """counts: the people with a free end, and the edges among those."""
    tied, degree, lists, free, opened, where, counts = graph
    if not add and free[i] > 0 and free[j] > 0:
        counts[1] -= 1
    if add:
        counts[1] += 1
    tied[i, j] = tied[j, i] = add
    for a, b in ((i, j), (j, i)):
        if add:
            lists[a, degree[a]] = b
            degree[a] += 1
        else:
            degree[a] -= 1
            for slot in range(degree[a]):
                if lists[a, slot] == b:
                    lists[a, slot] = lists[a, degree[a]]
    for a in (i, j):
        free[a] += -1 if add else 1
        if add and free[a] == 0:
            counts[0] -= 1
            counts[1] -= _open_neighbors(a, degree, lists, free)
            opened[where[a]] = opened[counts[0]]
            where[opened[counts[0]]] = where[a]
        elif not add and free[a] == 1:
            opened[counts[0]], where[a] = a, counts[0]
            counts[0] += 1
            counts[1] += _open_neighbors(a, degree, lists, free)


@numba.njit(error_model="numpy", fastmath=True, _nrt=False)
def _run(state, data, alpha, beta, moves, rng, trace):
    s, ties, tied, degree, lists, free, opened, where, counts = state
    last, times, w, recruited, logs = data
    graph = (tied, degree, lists, free, opened, where, counts)
    exposure = 0.0
    for k in range(len(s)):
        exposure += s[k] * w[k]
        alpha += recruited[k]
    for draw in range(len(trace)):
        rate = rng.gamma(alpha, 1 / (beta + exposure))
        for _ in range(moves):
            x = counts[2]
            options = counts[0] * (counts[0] - 1) // 2 - counts[1] + x
            pick = int(rng.random() * options)
            add = pick >= x
            if add:
                i = j = 0
                while i == j or tied[i, j]:
                    i = opened[int(rng.random() * counts[0])]
                    j = opened[int(rng.random() * counts[0])]
                i, j = min(i, j), max(i, j)
            else:
                i, j = ties[pick, 0], ties[pick, 1]
            sign = -1 if add else 1
            both, one = min(max(last[i], j), last[j]), max(last[i], last[j])
            change = sign * (times[both] + times[one] - 2 * times[j])
            log_ratio = -rate * change
            for k in range(j + 1, both + 1):
                log_ratio += recruited[k] * (logs[s[k] + 2 * sign] - logs[s[k]])
            for k in range(both + 1, one + 1):
                log_ratio += recruited[k] * (logs[s[k] + sign] - logs[s[k]])
            _toggle(i, j, add, graph)
            back = counts[0] * (counts[0] - 1) // 2 - counts[1] + x - sign
            if rng.random() * back >= options * np.exp(log_ratio):
                _toggle(i, j, not add, graph)
                continue
            for k in range(j + 1, one + 1):
                s[k] += sign * (1 + (k <= both))
            exposure += change
            counts[2] = x - sign
            if add:
                ties[x, 0], ties[x, 1] = i, j
            else:
                ties[pick, 0], ties[pick, 1] = ties[x - 1, 0], ties[x - 1, 1]
        trace[draw, 0], trace[draw, 1], trace[draw, 2] = rate, counts[2], exposure


class Baseline:
    """One chain, which starts from the given ties."""

    def __init__(self, study, ties, alpha, beta, seed):
        n, edges = study.n, np.concatenate([recruitment_edges(study), ties])
        tied = np.zeros((n, n), bool)
        tied[*edges.T] = tied[*edges.T[::-1]] = True
        degree = tied.sum(axis=1)
        lists = np.zeros((n, min(study.degrees.max(), n)), np.int32)
        for i, row in enumerate(tied):
            lists[i, : degree[i]] = np.flatnonzero(row)
        free = study.degrees - degree
        opened = np.argsort(free == 0, kind="stable")
        counts = np.array([(free > 0).sum(), (free[edges] > 0).all(axis=1).sum(), len(ties)])
        listed = np.zeros((study.free_ends.sum() // 2 + 1, 2), np.int64)
        listed[: len(ties)] = np.sort(ties)
        s = susceptible(study, np.asarray(ties)).astype(np.int32)
        self._state = (s, listed, tied, degree, lists, free, opened, np.argsort(opened), counts)
        logs = np.log(np.arange(study.degrees.sum() + 3).clip(1))
        recruited = (~study.is_seed).astype(float)
        self._data = (study.last_active, np.array(study.times), waits(study), recruited, logs)
        self._prior, self._rng = (float(alpha), float(beta)), np.random.default_rng(seed)

    def sample(self, draws, moves):
        """Rows of the rate, the number of hidden ties and the exposure."""
        trace = np.empty((draws, 3))
        _run(self._state, self._data, *self._prior, moves, self._rng, trace)
        return trace
