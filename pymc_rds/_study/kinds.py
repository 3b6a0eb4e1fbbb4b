"""The one rule for whether a column's numbers are categories or amounts.

docs/reference/reading.md states it. Nothing here raises or warns, whatever a column holds.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .codebook import Kind, unaccented

MOST_CATEGORIES = 30
_COMMON = 8  # People. Chance does not leave a number out between two that so many gave.
_ROUND = (2, 5, 7)  # Amounts heap on their multiples, such as tens, dozens and weeks.

_CODED = re.compile(
    r"code|cod|codigo|id|cat|categor\w+|group|grp|grupo|groupe|band|bracket|class|type|tipo|status"
    r"|faixa|tranche"
)
_NOMINAL = re.compile(
    r"distri[ck]?to?|provinc\w+|regi(on|ao)|state|estado|county|country|pais|pays|city|ciudad"
    r"|cidade|ville|town|village|ward|zon[ae]|municip\w+|commune|comuna|depart[ae]ment\w*|oblast"
    r"|neighbou?rhood|barrio|bairro|quartier|borough|site|venue|clinic|cluster|zip|postcode"
    r"|residence|location|place|birthplace|occupation|ocupac\w+|profes\w+|job|employment|ethni\w+"
    r"|etnia|race|ra[zc]a|tribe|caste|religi\w+|language|nationality|marital|sex|sexo|sexe|gender"
    r"|genero|orientation|interviewer"
)
_COUNTED = re.compile(
    r"n|num|nb|number|numero|nombre|count|total|many|times|veces|vezes|fois|score|days|dias|jours"
    r"|weeks|months|meses|mois|years|yrs|anos|ans|hours|partners|parejas|parceiros|partenaires"
    r"|clients|clientes|children|kids|hijos|filhos|enfants|friends|contacts|injections|drinks"
    r"|cigarettes|arrests|visits|births|pregnancies|parity|acts"
)
_MEASURED = re.compile(
    r"age|edad|idade|income|ingresos?|renda|revenus?|salary|wage|earnings|price|cost|amount|weight"
    r"|height|bmi|cd4|duration|size|degree"
)


def is_numeric(values: pd.Series | pd.Index) -> bool:
    """Whether the values are numbers, as opposed to text, categories or truth values."""
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def kind_of(values: pd.Series, declared: Kind | None = None) -> Kind | None:
    """What the answers are, or None if neither the file, their name nor their spread tells.

    ``values`` are named for their column, and have their codes for no answer as missing.
    """
    if not is_numeric(values):
        return "category"
    given = values.to_numpy(float, na_value=np.nan)
    numbers, sizes = np.unique(given[np.isfinite(given)], return_counts=True)
    if len(numbers) <= 2:
        return "category"
    if (numbers % 1).any():
        return "amount"
    named = _by_name(values.name, numbers[-1])
    # SPSS makes any column a scale by default, and any with few values nominal.
    if declared == "category" and len(numbers) <= (9 if named == "amount" else MOST_CATEGORIES):
        return "category"
    if named or declared:
        return named or declared
    return "amount" if _spread_as_amounts(numbers, sizes) else None


def _by_name(name: Any, largest: float) -> Kind | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented(str(name).rpartition("/")[2]))
    words = re.findall(r"cd4|[a-z]+", spaced.lower())

    def has(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words))

    if words and _CODED.fullmatch(words[-1]):
        return "category"
    if words[1:] and _NOMINAL.fullmatch(words[-2]) and words[-1] in ("n", "num", "number"):
        return "category"
    is_household = bool(re.search("(hh|household|family)size", "".join(words)))
    if (
        is_household or has(_COUNTED) or (has(_MEASURED) and largest > 12)
    ):  # An age of 1 to 5 is a band.
        return "amount"
    # In "sex_freq" or "job_satisfaction" the last word says what is measured.
    is_last = bool(words) and _NOMINAL.fullmatch(words[-1]) and not has(_MEASURED)
    return "category" if is_last else None


def _spread_as_amounts(numbers: NDArray[np.float64], sizes: NDArray[np.intp]) -> bool:
    """Whether whole numbers lie as no list of codes does."""
    if numbers[0] < 0 and len(numbers) > 7:
        return True
    if len(numbers) > MOST_CATEGORIES:
        return not _spread_as_many_codes(numbers, sizes)
    if not (numbers % 50).any() and len(set(np.diff(numbers))) > 1:  # Round sums.
        return True
    is_sharp = (sizes >= _COMMON) & (numbers % 5 > 0)
    if (is_sharp[1:] & is_sharp[:-1] & (np.diff(numbers) > 1)).any():
        return False
    if numbers[0] == 0 and numbers[2] == 2:  # A count dies away from its peak.
        tail = sizes[sizes.argmax() :]
        falls = (np.diff(tail) <= 3 * np.sqrt(tail[1:] + tail[:-1])).all()
        return bool(len(numbers) >= 5 and falls and 8 * sizes[-1] <= sizes.max())
    filled = len(numbers) / (numbers[-1] - numbers[0] + 1)
    is_list = filled > 0.8 and (numbers[0] % 100 == 1 or numbers[0] in (0, 11))
    is_scattered = filled < 0.3 and np.median(sizes) >= _COMMON and (numbers % 5 > 0).mean() > 0.5
    return len(numbers) >= 10 and not is_list and not is_scattered


def _spread_as_many_codes(numbers: NDArray[np.float64], sizes: NDArray[np.intp]) -> bool:
    """Whether many whole numbers lie as amounts do not.

    An amount is about as common as the next one, unless it is a round figure, and amounts thin out
    towards one end. How common a code is has nothing to do with its neighbours.
    """
    is_odd = (numbers[:, None] % _ROUND > 0).all(axis=1)
    adjacent = np.diff(numbers) == 1
    beside = np.maximum(np.r_[0, sizes[:-1] * adjacent], np.r_[sizes[1:] * adjacent, 0])
    is_peak = is_odd & (sizes > 2 * beside) & (sizes - beside > 2 * np.sqrt(sizes + beside))
    is_shared_alone = is_odd & (sizes >= 3) & (beside == 0)
    is_rough = is_peak.sum() >= 3 or is_shared_alone.sum() >= max(5, len(numbers) / 8)
    is_list = numbers[0] % 100 == 1 and adjacent.mean() > 0.8 and numbers[-1] % 100 > 0
    fifth = len(sizes) // 5
    has_no_tail = min(sizes[:fifth].sum(), sizes[-fifth:].sum()) > sizes.sum() / 7
    return bool(is_rough or (is_list and has_no_tail))
