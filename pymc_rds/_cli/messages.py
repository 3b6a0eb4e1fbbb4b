"""What the command line says beside its results. It all goes to the standard error stream."""

from __future__ import annotations

import re
import sys

from .._study.study import RepairWarning, StudyError
from .reading_flags import in_flags

_IN_FLAGS = {
    "read_study's skip_weekends, breaks or opening_hours": (
        "--skip-weekends, --breaks or --opening-hours"
    ),
    "read_study's missing_codes": "--missing-codes",
    "give prevalence population_size=": "add --population-size ",
    "give ContactCodes use_recruitment=False": "add --codes-skip-recruitment",
    "Save the traits to avoid that": "Add --keep-traits to avoid that",
    "Save their columns to avoid that": "Add --keep-traits to avoid that",
}
_FLEXIBLE = re.compile(r"hazards\.(Degree|Delay|Calendar|Together|Willingness)\(\)")


def say(level: str, message: object) -> None:
    """Print a warning or an error."""
    text = _respelt(str(message))
    if isinstance(message, StudyError | RepairWarning):
        text = in_flags(text)
    print(f"pymc-rds: {level}: {text}", file=sys.stderr)


def with_flags(text: str, rates_vary: bool) -> str:
    """Respell advice for the command line, and name ``--hazard flexible`` unless it is in use."""
    if not _FLEXIBLE.search(text):
        return _respelt(text)
    if rates_vary:
        return f"{_respelt(text)} A term's options are set in Python."
    return f"{_respelt(text)} On the command line, use --hazard flexible."


def _respelt(text: str) -> str:
    for python, flags in _IN_FLAGS.items():
        text = text.replace(python, flags)
    return text


def progress(step: str) -> None:
    """Name a step that takes a while, before it begins."""
    print(f"{step}...", file=sys.stderr, flush=True)
