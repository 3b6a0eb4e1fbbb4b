"""Checks of arguments that several layers share."""

from __future__ import annotations

import math
from numbers import Integral


def require_count(
    name: str,
    value: object,
    least: int = 1,
    most: float = math.inf,
    error: type[ValueError] = ValueError,
) -> None:
    """Refuse anything but a whole number within these bounds. True and False are not numbers."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise error(f"{name} must be a whole number, {least} or more, not {value!r}.")
    if int(value) > most:
        raise error(f"{name} must be a whole number of at most {most:,}, not {value!r}.")
