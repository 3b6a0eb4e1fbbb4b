"""What needs action in a running study. No sentence names a respondent."""

from __future__ import annotations

import numpy as np

from .._study.display import counted
from .._study.seeds import seeds_of
from .days import Progress

_FEWEST = 30  # People, before anything is judged.
_SHORTEST_STALL = 10  # Open days.
_FALL, _ALARM = 0.75, 2.5  # Of the earlier share, and in standard errors.


def of_stalls(progress: Progress) -> str:
    """A tree has stalled if it has been quiet for longer than nearly all coupons have taken."""
    if progress.stopped:
        return (
            f"Nobody came for {progress.stopped:,} open days. Check the dates, and that the file "
            "is up to date. If the site was open and easy to reach, the study needs new seeds."
        )
    study, latest = progress.study, np.zeros(progress.study.n, int)
    usual = np.quantile(progress.delays, 0.95) if len(progress.delays) else 0
    np.maximum.at(latest, seeds_of(study.recruiters), progress.places)
    quiet = len(progress.open_days) - 1 - latest[study.is_seed]
    stalled = quiet[quiet > max(usual, _SHORTEST_STALL)]
    if len(stalled) < len(quiet) / 2:
        return ""
    advice = "The study needs new seeds."
    if len(stalled) < len(quiet):
        advice = "The sample now grows from the others alone, so new seeds would broaden it."
    return (
        f"Of {counted(len(quiet), 'chain')}, {len(stalled):,} had no interview in the last "
        f"{stalled.min():,} open days or more. {advice}"
    )


def of_return(progress: Progress) -> str:
    """The latest third of people beside the others, with the same time for each one's coupons."""
    study, places = progress.study, progress.places
    if len(progress.delays) < _FEWEST:
        return ""
    within = max(int(np.quantile(progress.delays, 0.6)), 2)
    recruiters = study.recruiters[~study.is_seed]
    back = np.bincount(recruiters[progress.delays <= within], minlength=study.n)
    is_due = (places + within < len(progress.open_days)) & (study.coupons > 0) & ~study.is_seed
    if is_due.sum() < _FEWEST:
        return ""
    shares, days = back[is_due] / study.coupons[is_due], places[is_due]
    is_late = days >= np.quantile(days, 2 / 3)
    if is_late.all():
        return ""
    early, late = shares[~is_late].mean(), shares[is_late].mean()
    error = shares.std() * np.sqrt(1 / is_late.sum() + 1 / (~is_late).sum())
    if late >= _FALL * early or early - late <= _ALARM * error:
        return ""
    return (
        f"Coupon return is falling: {late:.0%} of recent coupons came back within "
        f"{counted(within, 'open day')}, against {early:.0%} of earlier ones. Interest may be "
        "fading, people's contacts may have taken part, or waits for interviews may be growing."
    )
