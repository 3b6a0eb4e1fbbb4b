"""What the terms in a record of format 1 or 2 would have said of themselves.

Those formats are closed, so nothing here follows a change to a term.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from ..._study.disclosure import SMALLEST_CATEGORY, shown_comparisons
from ..._terms.base import StoredTerm, label_of
from ..._terms.coefficients import Meaning

_WORDS: dict[str, dict[str, str | None]] = {
    "Population": {
        "population_size": "Size of the population",
        "allowance": None,
        "near_strength": None,
    },
    "Hubs": {"hubs": None},
    "DegreeAware": {"saturation": "Saturation (how much of people's networks is sampled)"},
    "Locality": {"locality": "Locality (how far ties keep near in the recruitment trees)"},
    "Enrolled": {
        "enrolled_recall": "Chance that an enrolled contact is counted",
        "enrolled_false_rate": "People wrongly counted as enrolled, per respondent",
    },
    "ContactCodes": {"codes_recall": "Chance that a contact is named", "codes_outside": None},
    "hazards.Degree": {
        "degree_power": "Power of degree in the rate (at -1, degree does not matter)"
    },
    "hazards.Willingness": {
        "willingness_sd": "Spread of people's willingness (SD of the log rate)"
    },
}
_REVEAL_NO_TIES = {
    *("Uniform", "Edges", "DegreeAware", "Locality", "TreeNearness", "EntryNearness", "Hubs"),
    *("Homophily", "SharedPartners", "Population", "Enrolled"),
}


def from_format_1(term: dict[str, Any], traits: Iterable[Any]) -> StoredTerm:
    """Format 1 did not list the columns that a term reveals, so they are read from its text."""
    columns: tuple[Any, ...] = ()
    if {"trait", "values"} & set(term["arguments"] or ()):
        named = [name for name in traits if term["text"].startswith(f"Homophily({name!r},")]
        columns = (named[0] if named else None,)
    # It printed the default prior's saturation like a uniform one.
    text = term["text"].replace("DegreeAware()", "DegreeAware(<unknown>)")
    return StoredTerm(term["kind"], text, term["arguments"], columns)


def from_format_2(term: StoredTerm) -> StoredTerm:
    """Format 2 held neither the meanings of coefficients, nor whether a term reveals ties."""
    if term.kind == "hazards.Trait":
        return _trait(term)
    is_hazard = term.kind.startswith("hazards.")
    meanings = [Meaning(*each) for each in _WORDS.get(term.kind, {}).items()]
    if len(meanings) != term.n_coefs:
        meanings = [Meaning("", None if is_hazard or term.n_coefs > 1 else "")] * term.n_coefs
    is_safe = is_hazard or term.kind in _REVEAL_NO_TIES
    return term._replace(meanings=tuple(meanings), reveals_ties=not is_safe)


def _trait(term: StoredTerm) -> StoredTerm:
    """It named every category, however rare. Without its values, any of them may be."""
    levels, is_shown = None, False
    if term.arguments and term.arguments["kind"] == "categorical":
        sizes, reference = term.arguments["trait"].value_counts(), term.arguments["reference"]
        levels = shown_comparisons(dict(sizes), reference)
        is_shown = sizes[reference] >= SMALLEST_CATEGORY
    text = term.text
    if not is_shown:
        text = re.sub(r"reference=.*\)$", "reference=<values>)", text, flags=re.DOTALL)
    words = f"Hazard ratio for {label_of(*term.columns) or 'the trait'}"
    meaning = Meaning(label_of("trait", *term.columns), words, levels)
    return term._replace(text=text, meanings=(meaning,), reveals_ties=False)
