"""The ``pymc-rds`` command.

A subcommand is a module with ``register(subparsers)``, which adds its parser and sets ``run``, a
function of the parsed arguments that may return an exit status. It imports PyMC inside ``run``,
so that ``--help`` and ``check`` start quickly.
"""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import __version__
from .._study.study import RepairWarning, StudyError
from . import check, fit
from .reading_flags import in_flags

_COMMANDS = [check, fit]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="pymc-rds", description="Infer the hidden network of a respondent-driven sample."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(subparsers)
    args = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Ids may be in any script.

    with warnings.catch_warnings():
        warnings.simplefilter("always", RepairWarning)
        warnings.showwarning = _show_warning
        try:
            status = args.run(args) or 0
            sys.stdout.flush()
            return status
        except BrokenPipeError:  # The reader has left, as `head` does.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except StudyError as error:
            _say("error", error)
        except OSError as error:
            _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        except KeyboardInterrupt:
            _say("error", "interrupted")
            return 130
    return 1


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    _say("warning", message)


def _say(level: str, message: object) -> None:
    text = str(message).replace("hazard=pymc_rds.hazards.flexible()", "--hazard flexible")
    if isinstance(message, StudyError | RepairWarning):
        text = in_flags(text)
    print(f"pymc-rds: {level}: {text}", file=sys.stderr)
