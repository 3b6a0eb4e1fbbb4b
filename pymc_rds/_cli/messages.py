"""What the command line says beside its results."""

from __future__ import annotations

import os
import re
import sys
from typing import TextIO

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
    show(f"pymc-rds: {level}: {text}", sys.stderr)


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
    show(f"{step}...", sys.stderr)


def show(text: str, stream: TextIO | None = None) -> None:
    """Print, if anyone still reads. A closed pipe or terminal must not stop the work."""
    try:
        print(text, file=stream, flush=True)
    except OSError:
        silence(stream or sys.stdout)


def silence(stream: TextIO) -> None:
    """Let what is left in its buffer go nowhere, or Python would complain of it at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def reason(error: BaseException) -> str:
    """What went wrong, in one line."""
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return repr(error)
