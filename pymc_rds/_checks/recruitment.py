"""The tests behind `check_fit`, and what each says.

Six are significance tests at 1% each, so together they fail at most about 6% of studies that
follow the model. Averaging over the posterior makes them cautious, since it has seen the same data.
"""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from .._terms.findings import Finding, judged, skipped
from .residuals import Floats, History, RecruiterSum

FEWEST_RECRUITS = 10
FEWEST_WINDOWS = 10  # In fewer, the study grows too much within one for times to be even in it.
_LEAST_SPREAD = 2.0  # In units of a tally's largest term. Below it the normal law is too rough.
_NEWEST = (2, 4, 8)
_CLOSE = 3  # Entries within which two recruits of one person count as together.


def _is_poisson(gaps: Floats) -> float:
    """If gaps are exponential at any one rate, their scaled running sums are sorted uniforms."""
    return float(stats.kstest(np.cumsum(gaps)[:-1] / gaps.sum(), "uniform").pvalue)


def _too_few(check: str) -> Finding:
    return skipped(check, "There are too few recruitments to judge.")


def check_history(history: History, recruiting: History) -> list[Finding]:
    """The checks that need the order of entry. The hazards of ``recruiting`` say who recruits."""
    if history.n_windows < FEWEST_WINDOWS:
        why = "There are too few distinct times to judge."
        return [skipped(check, why) for check in ("waits", "drift", "delay", "degree", "together")]
    gaps, together = history.residuals(), check_together(recruiting)
    waits = check_waits(gaps, together.result == "fail")
    if len(history.waits) > history.study.n and (gaps == 0).sum() > 1:
        waits = skipped("waits", "People share exact times. Let read_study spread them, to judge.")
    return [
        waits,
        check_drift(gaps),
        check_delay(recruiting),
        check_degree(recruiting),
        together,
    ]


def check_waits(residuals: Floats, in_groups: bool) -> Finding:
    """Durbin's transformation: the weighted steps between sorted exponentials are exponential."""
    if len(residuals) < FEWEST_RECRUITS or not residuals.any():
        return _too_few("waits")
    steps = np.diff(np.sort(residuals), prepend=0) * np.arange(len(residuals), 0, -1)
    spread = residuals.std() / residuals.mean()
    if spread <= 1:
        how = (
            "more evenly than chance allows, as when interviews are booked in slots. No term "
            "describes that. If the times have hours, read them as dates alone"
        )
    elif in_groups:
        how = "in bursts, as recruits who arrive together do. hazards.Together() allows for that"
    else:
        how = (
            "in bursts and lulls. If the site was closed at times, take those out with "
            "read_study's skip_weekends, breaks or opening_hours. Otherwise hazards.Calendar(), "
            "with cuts around the lulls, allows for them"
        )
    return judged(
        "waits",
        _is_poisson(steps),
        "The rescaled waits between recruitments look exponential.",
        f"The rescaled waits are not exponential (their spread is {spread:.2f} times the "
        f"model's). People came {how}.",
    )


def check_drift(residuals: Floats) -> Finding:
    if len(residuals) < FEWEST_RECRUITS or not residuals.any():
        return _too_few("drift")
    thirds = [max(third.mean(), 1e-300) for third in np.array_split(residuals, 3)]
    early, middle, late = (f"{residuals.mean() / third:.2g}" for third in thirds)
    return judged(
        "drift",
        _is_poisson(residuals),
        "The pace follows the model throughout the study.",
        f"The rate changes over the study: in the first, middle and last third of recruitments it "
        f"is {early}, {middle} and {late} times what the model gives. It reads a slowdown as "
        "hidden ties. hazards.Calendar(), with more cuts or wider steps if need be, allows for "
        "that.",
    )


def _z_score(tally: RecruiterSum, largest: float) -> float | None:
    if tally.variance < (_LEAST_SPREAD * largest / 2) ** 2:
        return None
    return float((tally.observed - tally.expected) / np.sqrt(tally.variance))


def check_degree(history: History) -> Finding:
    """The score test of a rate that varies with the rank of the recruiter's degree."""
    degrees = history.study.degrees
    if len(history.recruits) < FEWEST_RECRUITS:
        return _too_few("degree")
    z = _z_score(history.tally_marks(stats.rankdata(degrees) / len(degrees)), 1)
    if z is None:
        return skipped("degree", "The recruiters' degrees differ too little to judge.")
    cut = min(np.quantile(degrees, 0.5, method="lower"), np.unique(degrees)[-2])
    above = history.tally_marks((degrees > cut).astype(float))
    return judged(
        "degree",
        2 * stats.norm.sf(abs(z)),
        "Recruiting follows degree as the model says.",
        f"Recruiting rises with degree {'less' if z < 0 else 'more'} than the model says: people "
        f"of degree over {cut:,} made {above.observed:,.0f} recruitments, where it expects "
        f"{above.expected:,.0f}. The reported degrees may not count the ties that coupons follow. "
        "hazards.Degree() allows for that.",
    )


def check_delay(history: History) -> Finding:
    """The score test of a rate that varies with how lately the recruiter entered.

    Pooled over many edges, waits of any law look exponential. Who recruits gives the law away.
    """
    z = None
    if len(history.recruits) >= FEWEST_RECRUITS:
        z = _z_score(history.tally_newcomers(_NEWEST), len(_NEWEST))
    if z is None:
        return _too_few("delay")
    newest = history.tally_newcomers((4,))
    return judged(
        "delay",
        2 * stats.norm.sf(abs(z)),
        "Newcomers and earlier entrants recruit as the model says.",
        f"People recruit {'sooner' if z > 0 else 'later'} after their own entry than the model "
        f"allows: the newest quarter of entrants made {newest.observed:,.0f} recruitments, "
        f"where it expects {newest.expected:,.0f}. hazards.Delay(), with more cuts if need be, "
        "allows for that, and hazards.Willingness() for many who never recruit.",
    )


def check_together(history: History) -> Finding:
    """Whether one person's recruits follow each other closely more often than the model says."""
    if len(history.recruits) < FEWEST_RECRUITS:
        return _too_few("together")
    tally = history.tally_companions(_CLOSE)
    if tally.variance < 1e-9:
        return skipped("together", "Too few people could recruit twice to judge.")
    # The count is often small, so the normal law would be too rough. It is a sum of indicators.
    chance = float(np.clip(1 - tally.variance / tally.expected, 1e-9, 1 - 1e-9))
    more = tally.expected / chance - tally.observed + 1
    p_value = (
        special.betainc(tally.observed, more, chance)
        if tally.observed and more > 0
        else float(not tally.observed)
    )
    return judged(
        "together",
        p_value,
        "Recruits of one person arrive together no more often than the model says.",
        f"Recruits arrive together: {tally.observed:,.0f} came right after another recruit of the "
        f"same person, where the model expects {tally.expected:,.0f}. hazards.Together() allows "
        "for that.",
    )


def check_level(residuals: Floats) -> Finding:
    """At the true rate, the m residuals add up to a Gamma(m) variable."""
    count, total = len(residuals), residuals.sum()
    if not count:
        return _too_few("rate")
    return judged(
        "rate",
        2 * min(stats.gamma.cdf(total, count), stats.gamma.sf(total, count)),
        "The fitted rate matches the overall pace.",
        f"The fitted rate would give {total:,.0f} recruitments, and there were {count:,}. Its "
        "prior may be too narrow, or meant for another unit of time. Give a wider rate_prior.",
    )
