"""Flags with several values. One that takes a list adds them up, and any other refuses them."""

from __future__ import annotations

import argparse
from typing import Any

from .._study.arguments import split_names

__all__ = ["Parser", "Switch", "split_names"]


class _Once(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, namespace: Any, values: Any, flag: str | None = None
    ) -> None:
        if vars(namespace).setdefault("_given", {}).setdefault(self.dest, values) != values:
            raise argparse.ArgumentError(self, "was given twice, but takes one value. Keep one.")
        setattr(namespace, self.dest, values)


class Switch(_Once, argparse.BooleanOptionalAction):
    """A pair of flags such as ``--dayfirst`` and ``--no-dayfirst``."""

    def __call__(
        self, parser: argparse.ArgumentParser, namespace: Any, values: Any, flag: str | None = None
    ) -> None:
        super().__call__(parser, namespace, not str(flag).startswith("--no-"), flag)


class Parser(argparse.ArgumentParser):
    """A parser in which a flag's second value never replaces its first. So are its subcommands."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for action in (None, "store"):
            self.register("action", action, _Once)
