"""The checking and splitting of arguments that several layers share."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real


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


def check_prob(prob: object, name: str = "prob") -> None:
    """Refuse anything but a number strictly between 0 and 1, such as a percentage."""
    if not isinstance(prob, Real) or not 0 < float(prob) < 1:
        raise ValueError(f"{name} must be between 0 and 1, such as 0.9 for 90%, not {prob!r}.")


def check_share(name: str, value: object) -> None:
    """Refuse anything but a number from 0 to 1, such as a percentage."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be from 0 to 1, such as 0.35 for 35%, not {value!r}.")


def split_names(texts: str | Iterable[str], known: Collection[str] = ()) -> list[str]:
    """Split each text at its commas, except those inside a known name.

    A name may be followed by a suffix such as ``:mean``. The longest name wins.
    """
    names = []
    for text in [texts] if isinstance(texts, str) else texts:
        parts = text.split(",")
        while parts:
            runs = (",".join(parts[:end]).strip() for end in range(len(parts), 1, -1))
            found = (run for run in runs if run in known or _stem(run) in known)
            name = next(found, parts[0].strip())
            del parts[: name.count(",") + 1]
            names += [name] if name else []
    return names


def _stem(name: str) -> str:
    stem, colon, suffix = name.rpartition(":")
    return stem if colon and "," not in suffix else name
