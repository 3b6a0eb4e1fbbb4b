"""What a study shows of itself in a terminal and in a notebook. It shows no trait's values."""

from __future__ import annotations

import re
from html import escape
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

EQUAL_TIMES = "time_tie_separated"  # Listed among the repairs, but no fault of the data.
_SHOWN = 5  # Repairs of each kind.


class Shown(Protocol):
    """The parts of a `Study` that are displayed."""

    degrees: NDArray[np.int64]
    coupons: NDArray[np.int64]
    time_unit: str
    label: str
    notes: tuple[str, ...]

    @property
    def n(self) -> int: ...
    @property
    def has_times(self) -> bool: ...
    @property
    def time_windows(self) -> NDArray[np.float64]: ...
    @property
    def is_seed(self) -> NDArray[np.bool_]: ...
    @property
    def waves(self) -> NDArray[np.int64]: ...
    @property
    def traits(self) -> pd.DataFrame: ...
    @property
    def repairs(self) -> pd.DataFrame: ...
    @property
    def columns(self) -> dict[str, str]: ...


def counted(number: Any, one: str, many: str = "") -> str:
    """A number with its noun, such as "1 seed" or "2 seeds"."""
    figure = f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"
    return f"{figure} {one if figure == '1' else many or one + 's'}"


def some_of(names: list[str], most: int = 8) -> str:
    """The first few columns, by name."""
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(map(repr, names[:most])) + more


def as_line(study: Shown) -> str:
    parts = [
        counted(study.n, "person", "people"),
        counted(study.is_seed.sum(), "seed"),
        counted(study.waves.max(), "wave"),
        _duration(study),
        counted((study.repairs["kind"] != EQUAL_TIMES).sum(), "repair"),
    ]
    label = f" {study.label!r}" if study.label else ""
    return f"<Study{label}: {', '.join(parts)}>"


def as_text(study: Shown, shown: int | None = _SHOWN) -> str:
    lines = [f"Study {study.label}".strip()]
    lines += [f"  {name:<10}{value}" for name, value in facts_of(study).items()]
    for heading, changes in _repairs(study, shown).items():
        lines += [f"    {heading}", *(f"      {change}" for change in changes)]
    # The other notes count repairs.
    lines += [f"  {'Note':<10}{note}" for note in study.notes if not re.match(r"[\d,]+ x ", note)]
    return "\n".join(map(printable, lines))


def printable(line: str) -> str:
    """A file's text must not reach a terminal as control codes."""
    return "".join(c if c.isprintable() else "?" for c in line)


def as_html(study: Shown) -> str:
    cell = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {cell}>{name}</th><td {cell}>{escape(value)}</td></tr>"
        for name, value in facts_of(study).items()
    )
    details = "".join(
        f"<details><summary>{escape(heading)}</summary>"
        f"{'<br>'.join(map(escape, changes))}</details>"
        for heading, changes in _repairs(study, _SHOWN).items()
    )
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<strong>Study {escape(study.label)}</strong><table>{rows}</table>{details}</div>"
    )


def _duration(study: Shown) -> str:
    if not study.has_times:
        return "no times"
    return counted(study.time_windows.max() - study.time_windows.min(), study.time_unit)


def _range(values: NDArray[np.int64]) -> str:
    low, high = values.min(), values.max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def facts_of(study: Shown) -> dict[str, str]:
    shared = (study.repairs["kind"] == EQUAL_TIMES).sum()
    facts = {
        "Columns": "; ".join(f"{role}: {name}" for role, name in study.columns.items()),
        "People": f"{study.n:,}",
        "Seeds": f"{study.is_seed.sum():,}",
        "Waves": f"{study.waves.max():,}",
        "Duration": _duration(study),
        "Times": f"{shared:,} spread out because they were equal" if shared else "",
        "Degrees": (
            f"{_range(study.degrees)}, median {np.median(study.degrees):,g}, "
            f"mean {study.degrees.mean():,.1f}"
        ),
        "Coupons": _range(study.coupons),
        "Traits": ", ".join(map(str, study.traits.columns)),
        "Repairs": f"{len(study.repairs) - shared:,}",
    }
    return {name: value for name, value in facts.items() if value}


def _repairs(study: Shown, shown: int | None) -> dict[str, list[str]]:
    groups = {}
    for kind, rows in study.repairs.groupby("kind", sort=False):
        if kind == EQUAL_TIMES and shown is not None:
            continue
        changes = [
            f"id {row.id}: " * bool(row.id)
            + f"{_value(row.before)} -> {_value(row.after)}"
            + (" (prevalence uses the median)" * (kind == "degree_raised" and row.before == 0))
            for row in rows.iloc[:shown].itertuples()
        ]
        if hidden := len(rows) - len(changes):
            changes.append(f"and {hidden:,} more")
        groups[f"{kind}: {len(rows):,}"] = changes
    return groups


def _value(value: Any) -> str:
    if pd.isna(value):
        return "missing"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
