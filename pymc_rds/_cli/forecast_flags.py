"""The flags that ``plan`` and ``monitor`` share."""

from __future__ import annotations

from typing import Any


def add_forecast_flags(parser: Any, capacity: str) -> None:
    add = parser.add_argument
    add("--target", metavar="N", type=int, help="the sample size that is aimed at, seeds included")
    add("--capacity", metavar="N", type=int, help=capacity)
    add("--seed", metavar="N", type=int, default=1, help="of the random numbers (default: 1)")


def random_seed(args: Any) -> int:
    if args.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {args.seed}.")
    return int(args.seed)
