"""What the command line says beside its results."""

from __future__ import annotations

import os
import sys
from typing import TextIO

from .advice import in_flags


def say(level: str, message: object) -> None:
    """Print a warning or an error. The advice of an exception or a warning is spelt in flags."""
    text = message if isinstance(message, str) else in_flags(str(message))
    show(f"pymc-rds: {level}: {text}", sys.stderr)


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
