"""Spell a message's advice, which names keywords, with the command's flags.

A message gives advice as a keyword with a Python literal, as in ``balance=['district']``, or with
nothing or three dots after the equals sign. It puts a survey's own text in quotes, and whatever is
in quotes is passed over. A label such as ``method=pill`` or ``method=2`` is not advice either.
"""

from __future__ import annotations

import ast
import re
import shlex
from typing import Any

from .reading_flags import READING_KEYWORDS
from .table_flags import EVERY_FLAG

KEYWORDS = (*READING_KEYWORDS, *EVERY_FLAG, "name", "family", "prevalence")
KEYWORDS += ("until", "today", "target", "returned", "wait", "like")
PHRASES = {
    "read_study's skip_weekends, breaks or opening_hours": (
        "--skip-weekends, --breaks or --opening-hours"
    ),
    "read_study's missing_codes": "--missing-codes",
    "study.repairs lists": "pymc-rds check --all lists",
    "give prevalence ": "add ",
    ", or pass the values": "",
    "population_size ": "--population-size ",
    "min_count must": "--min-count must",
    "edge_toggle={'target_accept': 0.95}": "--target-accept 0.95",
    "target_accept=0.95": "--target-accept 0.95",
    "pass edge_toggle={'prior_sweeps'": "fit in Python with edge_toggle={'prior_sweeps'",
    "give ContactCodes use_recruitment=False": "add --codes-skip-recruitment",
    "Save the traits to avoid that": "Add --keep-traits to avoid that",
    "Save their columns to avoid that": "Add --keep-traits to avoid that",
}
"""Advice of other forms."""

_QUOTED = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_INSIDE = rf"""(?:{_QUOTED}|[^'"{{}}\n])*?"""
_VALUE = rf"{_QUOTED}|\[{_INSIDE}\]|\{{{_INSIDE}\}}|(?:True|False|\d+)\b|\.\.\.|(?=[.,]?(?:\s|\Z))"
_PARTS = re.compile(
    rf"(?<!\w)(?:{_QUOTED})|\b(?P<phrase>{'|'.join(map(re.escape, PHRASES))})"
    rf"|(?<![\w/\\.=-])(?P<keyword>{'|'.join(KEYWORDS)})=(?P<value>{_VALUE})"
)
_SWITCHES = {
    "True": ("dayfirst", "skip_weekends", "strict"),
    "False": ("dayfirst", "skip_weekends", "site", "balance"),
}
_HAZARD = re.compile(r"hazards\.(Degree|Delay|Calendar|Together|Willingness)\(\)")


def in_flags(message: str) -> str:
    """The message, with ``--max-degree ...`` for ``max_degree=...``."""
    return _PARTS.sub(_respelt, message)


def finding_in_flags(finding: str, rates_vary: bool) -> str:
    """A check's finding, which names ``--hazard flexible`` unless that is in use."""
    if not _HAZARD.search(finding):
        return in_flags(finding)
    if rates_vary:
        return f"{in_flags(finding)} A term's options are set in Python."
    return f"{in_flags(finding)} On the command line, use --hazard flexible."


def _respelt(part: re.Match[str]) -> str:
    if not (keyword := part["keyword"]):
        return PHRASES.get(part["phrase"], part[0])
    flag, text = "--" + keyword.replace("_", "-"), part["value"]
    if text in ("", "..."):
        return f"{flag} {text}".strip()
    if text in _SWITCHES:
        switch = flag if text == "True" else f"--no-{flag[2:]}"
        return switch if keyword in _SWITCHES[text] else part[0]
    if "_" not in keyword and re.match(r"\[?-?\d", text):  # A column's code, or a bin of amounts
        return part[0]
    try:
        value = ast.literal_eval(re.sub(r", \.\.\.\}\Z", "}", text))
    except (ValueError, SyntaxError):  # Stand-ins for names, as in time=[date,time]
        return f"{flag} {text[1:-1]}"
    if isinstance(value, dict):
        pairs = (f"{_joined(name, '/')}={_joined(one)}" for name, one in value.items())
        more = " ..." if text.endswith(", ...}") else ""
        return " ".join(_with_value(flag, pair) for pair in pairs) + more
    return _with_value(flag, _joined(value))


def _joined(value: Any, mark: str = ",") -> str:
    return mark.join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _with_value(flag: str, text: str) -> str:
    """As a shell takes it. A lone comma stands out from the sentence, and no control code runs."""
    word = shlex.quote(text) if text.isprintable() and text not in ".," else repr(text)
    return f"{flag}{'=' if text.startswith('-') else ' '}{word}"
