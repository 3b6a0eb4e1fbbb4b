"""Let NUTS propose the unknowns x of a prior and its evidence, while the chain stays exact.

Write G for the graph, y for the answers about ties, and T for the recruitment times. The target is

    pi(x, G) = p(x) * p(G | x) * p(y | G, x) * p(T | G).

NUTS runs on a *stand-in*, or surrogate, density of x alone, which needs no graph:

    s(x) = p(x) * e(x) * M(x) ** a.

p(x) has all of the model that uses no graph. e(x) is 1 without evidence. With it, e(x) estimates
p(y | x), the chance of the answers with the graph summed out, from a fixed sample of the pairs. M
is the prior's mean number of ties, and its tuned power a stands in for the times. NUTS is
reversible for s, so its proposal x' has the Hastings ratio s(x) / s(x'). The graph follows in one
of two ways.

- Without evidence, G' is a fresh draw from p(G | x'). This is the *jump*.
- With evidence, ties are independent, and G is *carried* to G' by a coupling of p(G | y, x) and
  p(G | y, x') that changes few ties, and whose way back is the same with x and x' swapped.

Either way p(x) and p(G | x) cancel, and the move is accepted with the probability

    min(1, r(x', G') / r(x, G)),    r(x, G) = p(T | G) * p(y | x) / [e(x) * M(x) ** a].

So only the end of a path needs the exact sum over all pairs.

The sum is over all graphs, but the prior allows only those in which everyone has room for their
ties. With q the chance of independent ties, and F(x) the chance under q that everyone has room,

    p(G | x) = q(G | x) * 1[G has room] / F(x).

A carried graph therefore also needs the factor F(x) / F(x'), which the exchange algorithm supplies.
It draws an auxiliary graph H from p(H | x'), and carries it back to x. Carrying is reversible for
q, so q and F cancel from the ratio, and what remains is the indicator that H has room at x.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from cachetools import LRUCache

from ..._terms.jit import Floats
from ..graphs.sampled_pairs import Probe, SampledPairs
from ..graphs.summed import Summed, SummedGraphs
from .graph_moves import GraphMoves
from .metric import Metric
from .path_budget import PathBudget
from .position import LONG, Evaluation, Point
from .proposals import Scale
from .unknowns import Unknowns

_NEGLIGIBLE = 1e-3  # If 1 - F is below this at both ends, so is the error of leaving F out.
# The draws at which a chain with evidence is put at the stand-in's mode, with a fresh graph. The
# first mode is found before the graph has its held ties, so the chain goes there twice.
_DRAWS_AT_MODE = (2, 6)
_FAR_HIGHER = 10  # In log density.
_FIRST_PROBES, _PROBES = 24, 70  # Exact sums that calibrate e(x): on a first walk, and in all.
_SPAN = 12
_JUMPS = 1.5  # Without evidence, a draw tries enough jumps for so many to be accepted, on average,
_MOST_JUMPS = 10  # but no more than this.


class Guide(Protocol):
    """NUTS, and the model's part of the stand-in, whose inputs are the summed graphs' coefs."""

    density: Any

    def restart(self, rng: np.random.Generator) -> None: ...

    def propose(
        self, function: Callable[[Floats], tuple[float, Floats]], position: Floats, tune: bool
    ) -> tuple[Floats, bool]:
        """The end of one path, and whether the path diverged."""


class _State(NamedTuple):
    """The stand-in at one value of the unknowns."""

    x: Floats
    log_density: float
    gradient: Floats
    ties: Floats
    """log M, for each graph with evidence."""
    estimate: float = 0.0
    """log e(x)."""


class GuidedMoves:
    """For continuous unknowns, where each graph has no evidence or has independent ties."""

    def __init__(self, unknowns: Unknowns, guide: Guide) -> None:
        self._unknowns, self._guide, chain = unknowns, guide, unknowns.chain
        guide.restart(chain.rng)
        self._summed: dict[GraphMoves, SampledPairs] = {}
        for graph in unknowns.graphs:
            if answers := graph.spec.answers:
                coefs = chain.evaluation.coefs[graph.index]
                exact = SummedGraphs(graph.spec.space, answers, coefs)
                graph.walker.favoured = exact.pairs_to_flip()
                self._summed[graph] = SampledPairs(exact, coefs, unknowns.coordinates.size)
        self._probes = {graph: deque[Probe](maxlen=_PROBES) for graph in self._summed}
        self._calibrated = 0  # The draw at which the probes were last used.
        self._reference, self._metric = chain.point, self._new_metric()
        self._powers = np.zeros(len(self._summed))
        self._seen: list[Floats] = []  # For each proposal, its rises in log M and in the times.
        self._updates, self._accepted, self._outcome = 0, 0.5, 0.0
        self._recent: LRUCache[bytes, _State] = LRUCache(8)  # A path mostly ends at one of these.
        self._budget = PathBudget(max((g.spec.space.study.n for g in self._summed), default=0))
        self._jump_scale = Scale(1, least=0.2)
        self._jumps = np.array([0.25, 3.0])  # Short jumps accepted and tried, with imagined ones.

    def _new_metric(self) -> Metric:
        return Metric(self._unknowns.coordinates.size, _SPAN, may_bend=bool(self._summed))

    def _coefs(self, x: Floats) -> dict[GraphMoves, Any]:
        coefs, found = self._guide.density.inputs(x) if self._summed else np.zeros(0), {}
        coefs = coefs.tolist() if len(coefs) < LONG else coefs
        for graph in self._summed:
            found[graph], coefs = coefs[: graph.spec.size], coefs[graph.spec.size :]
        return found

    def _coefs_of(self, graph: GraphMoves, x: Floats) -> Any:
        return self._coefs(x)[graph]

    def _state(self, x: Floats) -> _State:
        if (key := x.tobytes()) in self._recent:
            return self._recent[key]
        total, ties, slopes = 0.0, np.zeros(len(self._summed)), [np.zeros(0)]
        for k, (graph, coefs) in enumerate(self._coefs(x).items()):
            if not graph.spec.allows(coefs):
                return _State(x, -math.inf, np.zeros(len(x)), ties)
            found = self._summed[graph].at(coefs, self._powers[k])
            ties[k] = np.log1p(found.ties)
            total += found.log_chance
            slopes.append(found.gradient)
        rest, gradient = self._guide.density.rest(x, np.concatenate(slopes))
        if not math.isfinite(total + rest + gradient.sum()):
            return _State(x, -math.inf, np.zeros(len(x)), ties)
        log_density = total + rest + self._powers @ ties
        self._recent[key] = state = _State(x, log_density, gradient, ties, total)
        return state

    def _present(self) -> _State:
        """The rates stay at a reference, since a move shifts them and must have a way back."""
        unknowns = self._unknowns
        rates = {name: self._reference[name] for name in unknowns.rates.coordinates.names}
        self._guide.density.condition(unknowns.chain.point | rates)
        for graph, graphs in self._summed.items():
            graphs.hold(graph.walker.ties)
        self._recent.clear()
        return self._state(unknowns.x)

    def update(self, tune: bool) -> float:
        self._updates += 1
        with np.errstate(all="ignore"):  # A path may leave for weights that overflow, and is cut.
            if self._summed and self._updates <= _DRAWS_AT_MODE[-1]:
                return float(self._updates in _DRAWS_AT_MODE and self._start(tune))
            if self._updates == 1:
                self._mode()
            if not self._summed:
                tries = min(math.ceil(_JUMPS / self._accepted), _MOST_JUMPS)
                self._outcome = sum(self._guided(1, tune) for _ in range(tries)) / tries
            elif paths := self._budget.paths_at(self._updates, tune):
                self._outcome = float(self._guided(paths, tune))
            else:
                return self._outcome
        if tune:
            self._accepted += 0.03 * (self._outcome - self._accepted)
            rates = self._unknowns.rates.coordinates.read(self._unknowns.chain.point)
            self._budget.observe(self._unknowns.x, rates)
        # Where room is short, a carried graph seldom fits. Where the times say much, a long jump
        # seldom succeeds. Short jumps then help, if the evidence lets them.
        # Their chance rests on all of tuning, so a few refusals at its end cannot shut them off.
        rng, chance = self._unknowns.chain.rng, 4 * self._jumps[0] / self._jumps[1]
        if self._budget.is_costly:  # In a large study, they are not worth it beside good paths.
            chance *= 1 - self._accepted
        if self._accepted < 0.1 or (self._summed and rng.random() < chance):
            self._short_jump(tune)
        return self._outcome

    def _short_jump(self, tune: bool) -> None:
        unknowns = self._unknowns
        step = self._metric.point(unknowns.chain.rng.standard_normal(unknowns.coordinates.size))
        scale = self._jump_scale.value * 2.4 / math.sqrt(len(step))
        accepted = unknowns.jump(unknowns.x + scale * step, 0.0, tune)
        if tune:
            self._jump_scale.tune(accepted)
            self._jumps += (accepted, 1)

    def _mode(self) -> tuple[_State, _State]:
        """Shape NUTS by the curvature at the mode, and return the present state and that one.

        Answers can give a mode of no weight that a chain would never leave. So a search from the
        model's own start is preferred if it ends far higher. R-hat can still show two real modes.
        """
        old = self._present()
        mode = self._mode_from(old.x, self._metric)
        if self._summed:
            other = self._mode_from(self._unknowns.start, metric := self._new_metric())
            is_apart = abs(metric.white(other.x - mode.x)).max() > 1
            if is_apart and self._height(other) > self._height(mode) + _FAR_HIGHER:
                mode, self._metric = other, metric
        return old, mode

    def _mode_from(self, x: Floats, metric: Metric) -> _State:
        return self._state(metric.fit(lambda x: self._state(x)[1:3], x))

    def _height(self, state: _State) -> float:
        """The stand-in, with the exact sums in place of their estimates."""
        if not math.isfinite(state.log_density):
            return -math.inf
        sums = (self._summed[graph].exact.at(at) for graph, at in self._coefs(state.x).items())
        return state.log_density - state.estimate + sum(each.log_chance for each in sums)

    def _start(self, tune: bool) -> bool:
        """Tuning goes to the mode with a fresh graph. Toggles would be slow to thin a dense one."""
        chain = self._unknowns.chain
        for graph, sample in self._summed.items():
            if tune and self._updates == _DRAWS_AT_MODE[0] and (codes := sample.exact.mentions):
                # A dense start may have filled the room that a person's matched ties need.
                graph.walker.place(chain.rng.permutation(graph.walker.ties)[: len(codes.matches)])
                graph.times.measure()
            sample.choose([chain.evaluation.coefs[graph.index]], chain.rng)
        old, mode = self._mode()
        is_last = self._updates == _DRAWS_AT_MODE[-1] and math.isfinite(mode.log_density)
        if is_last and not all(sample.is_whole for sample in self._summed.values()):
            state = mode
            for _ in range(_FIRST_PROBES):
                state, _ = self._travel(state, 1, tune)
                for graph, coefs in self._coefs(state.x).items():
                    self._note(graph, state.x, self._summed[graph].exact.at(coefs))
        moved = tune and self._move(old, mode, tune, force=True)
        self._calibrate()
        return moved

    def _note(self, graph: GraphMoves, x: Floats, summed: Summed) -> None:
        self._probes[graph].append(Probe(x, self._summed[graph].exact.tied, summed.log_chance))

    def _calibrate(self) -> None:
        self._calibrated, rng = self._updates, self._unknowns.chain.rng
        for graph, sample in self._summed.items():
            sample.calibrate([*self._probes[graph]], partial(self._coefs_of, graph), rng)

    def _guided(self, paths: int, tune: bool) -> bool:
        old = self._present()
        if not math.isfinite(old.log_density):
            names = self._unknowns.coordinates.names
            raise ValueError(
                f"The gradient in {names} is NaN or infinite at the chain's "
                "point. Keep every part of their expression smooth, on the diagonal of Pairs too: "
                "write a distance as sqrt(squares + 1e-6), for instance."
            )
        new, diverged = self._travel(old, paths, tune)
        self._unknowns.diverged |= diverged
        return new is not old and self._move(old, new, tune)

    def _travel(self, state: _State, paths: int, tune: bool) -> tuple[_State, bool]:
        """The end of some paths, and whether any diverged. Together they are reversible too."""
        metric, any_diverged = self._metric, False

        def state_at(position: Floats) -> _State:
            is_start = np.array_equal(position, start)
            return state if is_start else self._state(metric.ridge.bent(metric.point(position)))

        def whitened(position: Floats) -> tuple[float, Floats]:
            at = state_at(position)
            gradient = metric.ridge.straight_gradient(at.x, at.gradient)
            return at.log_density, metric.white_gradient(gradient)

        for _ in range(paths):
            start = metric.white(metric.ridge.straight(state.x))
            end, diverged = self._guide.propose(whitened, start, tune)
            any_diverged |= diverged
            state = state_at(end)
            if tune:
                metric.observe(state.x, state.gradient)
        return state, any_diverged

    def _left_out(self, state: _State, evaluation: Evaluation, sums: list[Summed]) -> float:
        """The log of r(x, G)."""
        graphs = self._unknowns.chain.graphs
        times = sum(g.times.log_likelihood(evaluation.rates[g.index]) for g in graphs)
        return evaluation.rest + times + sum(each.log_chance for each in sums) - state.log_density

    def _move(self, old: _State, new: _State, tune: bool, force: bool = False) -> bool:
        """``force`` draws fresh graphs and skips the test, which only tuning may do."""
        unknowns, chain = self._unknowns, self._unknowns.chain
        is_finite = math.isfinite(old.log_density + new.log_density)
        if not is_finite or not (found := unknowns.read(new.x)):
            return False
        ends: dict[GraphMoves, tuple[Summed, Summed]] = {}
        for graph, sample in self._summed.items():
            here, there = (each.coefs[graph.index] for each in (chain.evaluation, found[1]))
            ends[graph] = sample.exact.at(here), sample.exact.at(there, graph.walker.stream)
            if tune and not force:
                self._note(graph, new.x, ends[graph][1])
        log_ratio = -self._left_out(old, chain.evaluation, [a for a, _ in ends.values()])
        levels, accepted = chain.log_levels(), True
        for graph, draws in zip(unknowns.graphs, unknowns.draws, strict=True):
            graph.save()
            if graph in ends:
                start, end = None if force else ends[graph][0], ends[graph][1]
                accepted &= self._summed[graph].exact.carry(graph.walker, start, end, chain.rng)
            else:
                graph.use(found[1].coefs[graph.index])
                draws.draw(tune)
            graph.times.measure()
        if accepted:
            point: Point = unknowns.rates.carried(found[0], chain.log_levels() - levels)
            evaluation = chain.read(point)
            log_ratio += self._left_out(new, evaluation, [b for _, b in ends.values()])
            log_ratio += 1e300 if force else 0
            if tune and ends and not force and math.isfinite(log_ratio):
                rises = new.ties - old.ties
                error = sum(b.log_chance - a.log_chance for a, b in ends.values())
                error -= new.estimate - old.estimate
                self._seen.append(np.append(rises, log_ratio - error + self._powers @ rises))
            accepted = math.log1p(-chain.rng.random()) < log_ratio
            accepted = accepted and (force or self._passes_exchange(ends, evaluation, tune))
        if accepted:
            chain.point, chain.evaluation = point, evaluation
        for graph in () if accepted else unknowns.graphs:
            graph.restore()
        return accepted

    def _passes_exchange(self, ends: dict[Any, Any], evaluation: Evaluation, tune: bool) -> bool:
        """Whether graphs from the prior at the new unknowns have room when carried back."""
        unknowns = self._unknowns
        for graph, (old, new) in ends.items():
            graphs, own = self._summed[graph].exact, graph.walker.ties.copy()
            if max(graphs.overflow(old), graphs.overflow(new)) < _NEGLIGIBLE:
                continue
            graph.use(evaluation.coefs[graph.index])
            unknowns.draws[unknowns.graphs.index(graph)].draw(tune)
            back = graphs.without_answers(new), graphs.without_answers(old, graph.walker.stream)
            if not graphs.carry(graph.walker, *back, unknowns.chain.rng):
                return False
            graph.walker.place(own)
            graph.times.measure()
        return True

    def tune(self) -> None:
        self._reference = self._unknowns.chain.point
        self._budget.tune()
        if self._updates >= 2 * self._calibrated:
            with np.errstate(all="ignore"):
                self._calibrate()
        if seen := self._seen[len(self._seen) // 4 :]:  # The powers are slopes by least squares.
            rises, gains = np.array(seen)[:, :-1], np.array(seen)[:, -1].clip(-10, 10)
            gram = rises.T @ rises + 0.01 * np.eye(len(self._powers))
            self._powers = np.linalg.solve(gram, rises.T @ gains)
