"""``pymc-rds fit``: sample a study's posterior, and write the results to a folder."""

from __future__ import annotations

import argparse
import os
import secrets
import shlex
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast

from .._study.likelihood import require_recruitment
from .._study.study import Study, StudyError
from .evidence_flags import add_evidence_flags, check_evidence_flags, terms_from_args
from .fit_table import FLAGS, table_maker
from .interrupt import Watch, on_ctrl_c
from .lists import split_names
from .messages import progress, reason, say, show
from .prob_flag import add_prob_flag
from .reading_flags import add_reading_flags, read_from_args, reading_keywords
from .table_flags import add_table_flags

_INTERRUPTED = 130


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {least}")
        return int(text)

    return whole_number


def _probability(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("must be a probability, from 0 to 1")


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="sample a study's hidden network and write the results",
        description="Fit a study, print a check of the model and the main answers, and write a "
        "report, the posterior, tables and figures. Ctrl-C keeps the draws so far.",
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file", nargs="?", metavar="FILE", help="CSV, Excel, Stata, SPSS, R or RDSAT file"
    )
    source.add_argument("--example", action="store_true", help="fit a simulated study of 813")

    output = parser.add_argument_group("output")
    add = output.add_argument
    add("--out", metavar="DIR", type=Path, default="results", help="the folder (default: results)")
    add("--overwrite", action="store_true", help="replace the results that are in the folder")
    add(
        "--prevalence",
        metavar="TRAIT,...",
        action="append",
        help="estimate how common these traits are, in prevalence.csv and the report",
    )
    add_prob_flag(output, 0.9)
    add("--keep-traits", action="store_true", help="write the file's other columns too")
    add(
        "--pairs",
        action="store_true",
        help="write edges.csv and network.graphml, which name people, even without contact codes",
    )
    add(
        "--edge-floor",
        metavar="P",
        type=_probability,
        help="write those files without the pairs less probable than this (default: 0.01)",
    )

    add = parser.add_argument_group("sampling").add_argument
    add(
        "--prior",
        choices=["default", "uniform"],
        default="default",
        help="the prior on the network; uniform is the paper's, and overstates ties and the rate",
    )
    add(
        "--homophily",
        metavar="TRAIT,...",
        action="append",
        help="learn from who recruited whom how far ties keep to people who are alike in these; "
        "for whole numbers, write TRAIT:match if they are codes, or TRAIT:distance",
    )
    add(
        "--hazard",
        choices=["flexible", "constant"],
        default="flexible",
        help="rates that vary by person and over time, or one rate, as in the paper "
        "(default: flexible)",
    )
    add(
        "--draws",
        metavar="N",
        type=_at_least(1),
        help="draws kept in each chain (default: until the chains converge)",
    )
    add("--tune", metavar="N", type=_at_least(0), help="tuning steps before those")
    add("--target-accept", metavar="P", type=float, help="raise it, as to 0.95, if paths diverge")
    add("--chains", metavar="N", type=_at_least(1), help="how many chains")
    add("--cores", metavar="N", type=_at_least(1), help="how many chains run at once")
    add("--seed", metavar="N", type=_at_least(0), help="makes the draws repeatable")
    add_table_flags(parser, FLAGS)
    add_evidence_flags(parser)
    add_reading_flags(parser)
    parser.set_defaults(run=partial(_run, parser))


def _run(parser: argparse.ArgumentParser, args: argparse.Namespace) -> int:
    from .._study.simulate import example_study
    from .compiling import compiling_ahead

    if args.example and (flags := reading_keywords(args)):
        parser.error(f"--example reads no file, so --{next(iter(flags)).replace('_', '-')} is idle")
    check_evidence_flags(parser, args)
    study = example_study() if args.example else read_from_args(args)
    require_recruitment(study)
    with compiling_ahead(has_spare_core=(args.cores or os.cpu_count() or 1) > 1):
        return _fit_and_write(study, args)


def _fit_and_write(study: Study, args: argparse.Namespace) -> int:
    from . import outputs
    from .folder import claimed

    evidence, prior = terms_from_args(args, study)
    prior = _with_prior_flags(prior, args, study)
    make_table, course = table_maker(args, study)
    folder = args.out.expanduser()
    with claimed(folder, outputs.EVERY_FILE, args.file, args.overwrite):
        show(str(study))
        progress("Compiling the model, and then sampling")
        try:
            idata, is_whole = _sample(study, args, evidence, prior)
        except (ValueError, RuntimeError) as error:  # As from a prior too extreme to start in.
            say("error", error if isinstance(error, StudyError) else f"could not sample: {error}")
            return 1
        if not is_whole:
            idata["posterior"].attrs["interrupted"] = 1
        table = make_table(idata)
        if not _save(idata, folder / outputs.POSTERIOR, args.keep_traits):
            return 1
        floor = outputs.FLOOR if args.pairs and args.edge_floor is None else args.edge_floor
        all_written = outputs.write_all(
            idata, folder, floor, args.keep_traits, args.prob, table, course
        )
        all_written &= not args.prevalence or (folder / outputs.PREVALENCE).exists()
    return _INTERRUPTED if not is_whole else int(not all_written)


def _with_prior_flags(prior: Any, args: argparse.Namespace, study: Study) -> Any:
    from ..priors import Homophily, Prior, Uniform

    prior = Uniform() if args.prior == "uniform" else prior
    for text in dict.fromkeys(split_names(args.homophily or [], study.traits.columns)):
        trait, _, kind = text.rpartition(":")
        term = Homophily(text)
        if kind in ("match", "distance") and text not in study.traits:
            term = Homophily(trait, kind=cast(Any, kind))
        try:
            term._effect(study)
        except ValueError as error:
            advice, flag = str(error), f"--homophily {shlex.quote(term.trait)}"
            for kind in ("match", "distance"):
                advice = advice.replace(f"kind={kind!r}", f"{flag}:{kind}")
            raise StudyError(f"{advice} See --homophily.") from error
        prior = (prior or Prior()) + term
    return prior


def _save(idata: Any, path: Path, traits: bool) -> bool:
    """Keep a finished fit, in another place if need be. Tell whether it is at ``path``."""
    from .._results.files import save

    spare = f"posterior-{secrets.token_hex(4)}.nc"
    with on_ctrl_c(signal.SIG_IGN):
        for place in (path, path.with_name(spare), Path(tempfile.gettempdir(), spare)):
            try:
                save(idata, place, traits=traits)
            except OSError as error:
                say("error", reason(error))
                continue
            if place == path:
                show(f"Saved the posterior in {path}.")
            else:
                advice = "Move it somewhere safe, and give it to pymc-rds report."
                say("error", f"The fit is kept in {place}, and nothing else was written. {advice}")
            return place == path
    return False


def _sample(study: Study, args: argparse.Namespace, evidence: Any, prior: Any) -> tuple[Any, bool]:
    """The result, and whether it has all the draws that were asked for."""
    from .. import hazards
    from .._checks.verdict import FitWarning
    from .._fit import fit

    given = {name: getattr(args, name) for name in ("draws", "tune", "chains", "cores")}
    options = {name: value for name, value in given.items() if value is not None}
    if args.target_accept is not None:
        options["edge_toggle"] = accept = {"target_accept": args.target_accept}
        options |= {} if args.hazard == "constant" else accept  # One rate needs no NUTS.
    watch = Watch()
    with warnings.catch_warnings(), on_ctrl_c(watch.on_signal):
        warnings.simplefilter("ignore", FitWarning)  # The whole check is printed afterwards.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # None is used.
        try:
            idata = fit(
                study,
                prior,
                hazard=hazards.Constant() if args.hazard == "constant" else None,
                evidence=evidence,
                random_seed=args.seed,
                progressbar=bool(sys.stdout and sys.stdout.isatty()),
                compute_convergence_checks=False,
                callback=watch.on_draw,
                **options,
            )
        except Exception:
            if watch.stopped:  # PyMC fails in several ways when it has no draws to return.
                raise KeyboardInterrupt from None
            raise
    if "posterior" not in idata or not idata["posterior"].sizes.get("draw"):
        raise KeyboardInterrupt
    return idata, not watch.stopped
