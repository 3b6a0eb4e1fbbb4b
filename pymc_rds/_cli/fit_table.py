"""The table of ``pymc-rds fit --prevalence``."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .._study.study import Study
from .advice import in_flags
from .lists import split_names
from .messages import say
from .table_flags import errors_in_flags, require_traits, table_keywords

if TYPE_CHECKING:
    from .._sharing import Course, Shared

FLAGS = ("by", "among", "balance", "no_balance", "method", "min_count")


def table_maker(
    args: argparse.Namespace, study: Study
) -> tuple[Callable[[Any], Shared | None], Course | None]:
    """Check the flags before any sampling. The function makes the table from a result."""
    from .._estimates.outcomes import outcomes_of
    from .._sharing import final_course, shared_table, store

    require_traits(args)
    if not args.prevalence:
        return lambda _: None, None
    with errors_in_flags("--prevalence: "):
        outcomes = outcomes_of(study, split_names(args.prevalence, study.traits))
        keywords = table_keywords(args, study) | {"prob": args.prob}
        shared_table(study, outcomes, **keywords)

    def make(idata: Any) -> Shared | None:
        try:
            table = (store if args.keep_traits else shared_table)(idata, outcomes, **keywords)
            return table.reworded(in_flags)
        except (Exception, KeyboardInterrupt) as error:  # Nothing here may cost a finished result.
            say("error", f"could not estimate prevalence: {error!r}")
            return None

    return make, final_course(study, outcomes, keywords)
