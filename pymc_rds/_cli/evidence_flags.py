"""The flags of ``pymc-rds fit`` for evidence of ties and for the population's size."""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

from .._study.study import Study, StudyError
from .lists import split_names

if TYPE_CHECKING:
    from ..evidence import Evidence
    from ..priors import Prior

_TAIL = 0.05  # A range is a 90% interval.


def _number_or_range(text: str, top: float, example: str) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.split(":"))
    except ValueError:
        numbers = ()
    is_number = len(numbers) == 1 and 0 < numbers[0] <= top
    if not is_number and not (len(numbers) == 2 and 0 < numbers[0] < numbers[1] < top):
        raise argparse.ArgumentTypeError(f"must be a number or a range, such as {example}")
    return numbers


def _recall(text: str) -> tuple[float, ...]:
    return _number_or_range(text, 1, "0.6 or 0.4:0.8")


def _size(text: str) -> tuple[float, ...]:
    return _number_or_range(text, 1e12, "5000 or 2000:20000")


def _odds_ratio(text: str) -> tuple[float, ...]:
    return _number_or_range(text, 1e6, "1 or 0.8:3")


def add_evidence_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "evidence of ties, and the population's size",
        "A range LOW:HIGH is a prior that puts 90% between the two.",
    ).add_argument
    add("--enrolled", metavar="COLUMN", help="how many contacts had already taken part")
    add(
        "--enrolled-recall",
        metavar="P|LOW:HIGH",
        type=_recall,
        help="the chance that such a contact is counted; needed with --enrolled",
    )
    add("--n-codes", metavar="N", type=int, help="match contact codes, of which N are possible")
    add("--own-code", metavar="COLUMN", help="each person's code (default: subject_hash)")
    add(
        "--named-codes",
        metavar="COLUMNS",
        action="append",
        help="their contacts' codes: columns between commas, or the name before the columns' "
        "numbers (default: friend_hash)",
    )
    add(
        "--codes-recall",
        metavar="P|LOW:HIGH",
        type=_recall,
        help="the chance that a contact is named (default: unknown)",
    )
    add(
        "--codes-skip-recruitment",
        action="store_true",
        help="recruiters and recruits were left out of the lists, or prompted for",
    )
    add(
        "--codes-recruits",
        metavar="OR|LOW:HIGH",
        type=_odds_ratio,
        help="the odds ratio of naming a recruiter or recruit, against another contact",
    )
    add(
        "--population-size",
        metavar="N|LOW:HIGH",
        type=_size,
        help="state the prior through the population's size, and estimate that",
    )


def check_evidence_flags(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    """Stop at flags that are idle or incomplete, before anything slow."""
    if (args.enrolled is None) != (args.enrolled_recall is None):
        parser.error("--enrolled and --enrolled-recall go together")
    of_codes = args.own_code, args.named_codes, args.codes_recall, args.codes_skip_recruitment
    if args.n_codes is None and any([*of_codes, args.codes_recruits]):
        parser.error("matching codes needs --n-codes, such as 10000 for four digits")
    if args.population_size and args.prior != "default":
        parser.error(f"--population-size is a prior of its own, so leave out --prior {args.prior}")


def terms_from_args(args: argparse.Namespace, study: Study) -> tuple[Evidence | None, Prior | None]:
    """The evidence and the prior. What the study cannot take is refused, under its flags' names."""
    from .._inference.graphs.evidence import JointEvidence
    from .._inference.graphs.space import GraphSpace

    with _blaming("--population-size"):
        if prior := population_from_args(args):
            for term in GraphSpace(study, prior).terms:
                term._coefficients_in(study)
    with _blaming("--n-codes"):  # The flags of counts were checked as they were parsed.
        evidence = evidence_from_args(args, study.traits.columns)
    for term in evidence.terms if evidence else ():
        is_count = getattr(term, "column", None) is not None
        with _blaming("--enrolled" if is_count else "--n-codes, --own-code and --named-codes"):
            JointEvidence.of(study, term)
    return evidence, prior


@contextmanager
def _blaming(flags: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # The fit gives them again.
            yield
    except (ValueError, TypeError, OverflowError) as error:
        raise StudyError(f"{error} See {flags}.") from error


def evidence_from_args(args: argparse.Namespace, columns: Collection[str] = ()) -> Evidence | None:
    from ..evidence import ContactCodes, Enrolled, Evidence

    terms: list[Evidence] = []
    if args.enrolled is not None:
        terms.append(Enrolled(args.enrolled, _share(args.enrolled_recall)))
    if args.n_codes is not None:
        named = split_names(args.named_codes or [], columns) or ["friend_hash"]
        terms.append(
            ContactCodes(
                args.own_code or "subject_hash",
                named if len(named) > 1 else named[0],
                n_codes=args.n_codes,
                recall=args.codes_recall and _share(args.codes_recall),
                use_recruitment=not args.codes_skip_recruitment,
                recruits=args.codes_recruits and _positive(args.codes_recruits),
            )
        )
    return Evidence(*terms) if terms else None


def population_from_args(args: argparse.Namespace) -> Prior | None:
    if (size := args.population_size) is None:
        return None
    from ..priors import Population

    return Population(_positive(size))


def _positive(numbers: tuple[float, ...]) -> Any:
    """The number, or the log-normal distribution that has this range."""
    if len(numbers) == 1:
        return numbers[0]
    import pymc as pm

    low, high = map(math.log, numbers)
    spread = (low - high) / 2 / NormalDist().inv_cdf(_TAIL)
    return pm.LogNormal.dist((low + high) / 2, spread)


def _share(numbers: tuple[float, ...]) -> Any:
    """The number, or the Beta distribution that has this range."""
    if len(numbers) == 1:
        return numbers[0]
    import numpy as np
    import pymc as pm
    from scipy import optimize, special

    def gaps(log_shapes: Any) -> Any:
        ends = special.betaincinv(*np.exp(log_shapes), [_TAIL, 1 - _TAIL])
        return special.logit(ends) - special.logit(numbers)

    middle, width = special.logit(numbers).mean(), np.ptp(special.logit(numbers))
    start = np.logaddexp(0, [middle, -middle]) + 2 * np.log(3.3 / width)  # As if it were normal.
    return pm.Beta.dist(*np.exp(optimize.least_squares(gaps, start).x).tolist())
