"""The ``pymc-rds`` command.

A subcommand is a module with ``register(subparsers)``, which adds its parser and sets ``run``, a
function of the parsed arguments that may return an exit status. It imports PyMC inside ``run``,
so that ``--help`` and ``check`` start quickly.
"""

from __future__ import annotations

import gc
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import __version__
from .._study.study import RepairWarning, StudyError
from . import check, fit, monitor, plan, prevalence, recruitment, regression, report
from .lists import Parser
from .messages import reason, say, silence

_COMMANDS = [plan, check, monitor, recruitment, prevalence, regression, fit, report]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    if argv is not None:
        return _main(argv)
    # The process is ours. PyMC's imports make a million objects that are never garbage, and
    # searching them for cycles, as they are made and again at exit, takes seconds.
    gc.set_threshold(200_000)
    try:
        return _main(sys.argv[1:])
    finally:
        gc.freeze()


def _main(argv: Sequence[str]) -> int:
    parser = Parser(
        prog="pymc-rds",
        description="Estimate prevalence and the hidden network from a respondent-driven sample.",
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
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        warnings.showwarning = _show_warning
        try:
            status = args.run(args) or 0
            print(end="", flush=True)  # This also serves if there is no standard output.
            return status
        except BrokenPipeError:  # The reader has left, as `head` does.
            silence(sys.stdout)
        except StudyError as error:
            say("error", error)
        except MemoryError as error:
            say("error", f"out of memory. {str(error) or 'Close other programs, or ask for less.'}")
        except OSError as error:
            say("error", reason(error))
        except KeyboardInterrupt:
            say("error", "interrupted")
            return 130
    return 1


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    say("warning", message)
