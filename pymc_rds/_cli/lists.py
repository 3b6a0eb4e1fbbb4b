"""Flags with several values. One that takes a list adds them up, and any other warns."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from .._study.arguments import split_names

__all__ = ["Parser", "Switch", "split_names"]


class _Once(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, namespace: Any, values: Any, flag: str | None = None
    ) -> None:
        if vars(namespace).setdefault("_given", {}).setdefault(self.dest, values) != values:
            warning = f"{flag} was given twice, but takes one value. The last one counts."
            print(f"pymc-rds: warning: {warning}", file=sys.stderr)
        setattr(namespace, self.dest, values)


class Switch(_Once, argparse.BooleanOptionalAction):
    """A pair of flags such as ``--dayfirst`` and ``--no-dayfirst``."""

    def __call__(
        self, parser: argparse.ArgumentParser, namespace: Any, values: Any, flag: str | None = None
    ) -> None:
        super().__call__(parser, namespace, not str(flag).startswith("--no-"), flag)


class Parser(argparse.ArgumentParser):
    """A parser in which a flag's second value never replaces its first in silence."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for action in (None, "store"):
            self.register("action", action, _Once)
