"""The tests of evidence behind `check_fit`. They speak of totals, and of nobody's answer."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from ..._kernels.jit import Floats
from ..._study.likelihood import Ties
from ...evidence._accidents import cluster_variance
from ...evidence._enrolled import Counts
from ...evidence._mentions import Mentions
from ..fitted import Fitted, listed
from .recruitment import Finding, judged, skipped

_FEWEST_ENDS = 20


def check_answers(fitted: Fitted, chosen: tuple[Any, ...]) -> Iterator[Finding]:
    """Test each term of evidence, at the draws with these indices of chain and draw."""
    if not fitted.record.evidence:
        return
    if not fitted.answers:
        yield skipped("answers", "The answers about ties were left out when this was saved.")
        return
    graphs = [listed(value) for value in fitted.edges[chosen]]
    for part, coefs in fitted.answers.split(fitted.evidence_coefs[chosen].mean(axis=0)):
        if isinstance(part, Counts):
            yield _check_counts(part, graphs, coefs[1])
        elif isinstance(part, Mentions):
            missed, no_accident = part.log_absences(coefs)
            yield _check_codes(part)
            yield _check_matches(part, graphs, no_accident)
            yield _check_recall(part, missed + no_accident)


def _at_least(count: float, mean: float) -> float:
    return float(stats.poisson.sf(round(count) - 1, mean))


def _check_counts(part: Counts, graphs: list[Ties], false_rate: float) -> Finding:
    """Counts beyond a person's ties are false. Test their total, and the largest that must be."""
    people = int(part.answered.sum())
    beyond = np.mean([np.maximum(part.counts - part.tally(ties), 0).sum() for ties in graphs])
    impossible = np.maximum(part.counts - part.most, 0)
    p_values = (
        _at_least(beyond, people * false_rate),
        people * _at_least(impossible.max(), false_rate),
    )
    return judged(
        "counts",
        min(2 * min(p_values), 1),
        "Ties and the stated false answers explain the counts of enrolled contacts.",
        f"The counts of enrolled contacts are too high: {(impossible > 0).sum():,} people gave one "
        f"that no compatible graph could give, and about {beyond:,.0f} counted contacts are no "
        f"ties, where false_rate allows for {people * false_rate:,.1f}. See whether people counted "
        "their recruiter, or answered at a later visit. Otherwise raise Enrolled's false_rate.",
    )


def _check_codes(part: Mentions) -> Finding:
    """The birthday problem. Repeats vary less than a Poisson count, so the test is cautious."""
    coded, possible = int((part.lists.own >= 0).sum()), part.n_codes
    repeats = coded - part.lists.n_owned
    expected = -np.expm1(np.arange(coded) * np.log1p(-1 / possible)).sum()
    cause = (
        "Fewer codes are in use, or they are not equally likely, or people took part twice. "
        "Accidental matches then pass for ties: lower n_codes."
        if repeats > expected
        else "More codes are possible: raise n_codes."
    )
    return judged(
        "codes",
        min(2 * _at_least(repeats, expected), 2 * stats.poisson.cdf(repeats, expected), 1),
        "Respondents share codes about as often as n_codes implies.",
        f"{repeats:,} respondents have the code of an earlier one, where {possible:,.0f} possible "
        f"codes would give {expected:,.1f}. {cause}",
    )


def _check_matches(part: Mentions, graphs: list[Ties], no_accident: Floats) -> Finding:
    found = float(np.mean([(part.tally(ties).behind == 0).sum() for ties in graphs]))
    expected = -np.expm1(no_accident[part.answered]).sum() * part.lists.n_owned
    # Several people name one outsider, so accidents come in clusters and vary more than a Poisson.
    shape = part.lists.n_owned / max(cluster_variance(part.lists, part.n_codes), 1e-3)
    return judged(
        "matches",
        stats.nbinom.sf(round(found) - 1, shape, shape / (shape + expected)),
        "Ties and chance explain the mentions of respondents' codes.",
        f"There are more matches than the codes allow: about {found:,.0f} mentions of a "
        f"respondent's code have no tie behind them, where chance would give {expected:,.1f}. "
        "Either n_codes is too high, or the degrees leave too little room for the ties.",
    )


def _check_recall(part: Mentions, absent: Floats) -> Finding:
    """Recruitment edges are known ties, so they show the recall without any inference."""
    namers, mentions = part.look_up(part.recruitments)
    if len(namers) < _FEWEST_ENDS:
        return skipped("recall", "Too few recruiters and recruits could have been named to judge.")
    chances, named = -np.expm1(absent[namers]), (mentions >= 0).sum()
    z = max(abs(named - chances.sum()) - 0.5, 0) / np.sqrt(chances @ (1 - chances))
    return judged(
        "recall",
        2 * stats.norm.sf(z),
        "Recruiters and recruits are named as often as other contacts.",
        f"People named {named / len(namers):.0%} of their recruiters and recruits, where the model "
        f"expects {chances.mean():.0%}. The recall or n_codes may be wrong. If the survey left "
        "these people out or prompted for them, give ContactCodes use_recruitment=False.",
    )
