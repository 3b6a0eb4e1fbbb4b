"""Signs that a trait's values are not the answers that they seem. Nothing here changes a value."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from itertools import filterfalse

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .disclosure import SMALLEST_CATEGORY
from .kinds import MOST_CATEGORIES

# Numbers that questionnaires use for "don't know" and "refused".
_CODES = {
    *(10**digits - k for digits in range(1, 10) for k in (1, 2, 3)),
    *(int(digit * digits) for digit in "78" for digits in range(2, 7)),
    *(96, 666, 996, 6666, 9996, 88.8, 99.8, 99.9, 99.99, 999.9),
}
_SPIKES = [code for code in _CODES if code > 9 and code not in (96, 97)]
_FEWEST_IN_A_SPIKE, _TIMES_NEIGHBOURS = 8, 5
_BY_CHANCE = 0.01
_NUMBER = re.compile(r"-?[\d.,]*\d")
_WITH_UNIT = re.compile(
    r"([<>~\u2264\u2265]=?|[A-Z]{0,2}[$\xa3\xa5\u20a0-\u20c0])? ?-?\d(?:[\d.,]*\d)? ?"
    r"((?:[^\d\s.,;|/:-]\D{0,14}[23]?)?)"
)
_OPTIONS = {str(k) for k in (*range(31), 66, 77, 88, 96, 97, 98, 99)}  # Of a tick-all question.


def likely_codes(numbers: pd.Series) -> list[float]:
    """The values that are usual codes for no answer, and that stand apart from the rest."""
    given = numbers.to_numpy(float, na_value=np.nan)
    values, sizes = np.unique(given[np.isfinite(given)], return_counts=True)
    negative = values[values < 0]
    are_usual = all(-code in _CODES or -code in range(100) for code in negative)
    if not (are_usual and 0 < len(negative) <= 4) or len(negative) == len(values):
        low = [-code for code in _beyond_the_tail(-values[::-1], sizes[::-1])]
    elif values[0] == -values[-1] and values[-1] < 9 and values.tolist() != [-1, 0, 1]:
        low = []  # A scale, such as -2 to 2.
    elif negative.tolist() == [-4, -3, -2, -1]:
        low = []
    else:
        low = negative.tolist()
    high = _beyond_the_tail(values[len(low) :], sizes[len(low) :])
    return sorted({*low, *high, *_spikes(values, sizes)})


def _spikes(values: NDArray[np.float64], sizes: NDArray[np.intp]) -> list[float]:
    """The usual codes that many more people have than any number near them, round ones aside.

    That finds 99 among years, or within a long tail.
    """
    is_code = np.isin(values, _SPIKES)
    is_plain = ~is_code & (values % 5 != 0)
    return [
        code
        for code, size in zip(values[is_code].tolist(), sizes[is_code], strict=True)
        if size >= _FEWEST_IN_A_SPIKE
        and size >= _TIMES_NEIGHBOURS * sizes[is_plain & (abs(values - code) <= 10)].max(initial=0)
    ]


def codes_among_words(values: pd.Series) -> list[float]:
    """The numbers among a few answers in words, such as yes and no, if all are usual codes."""
    words = set(map(str, values.dropna().tolist()))
    figures = {word for word in words if re.fullmatch(r"-?\d+(\.0)?", word, re.ASCII)}
    numbers = sorted(set(map(float, figures)))
    are_usual = all(abs(number) in _CODES or -100 < number < 0 for number in numbers)
    return numbers if are_usual and 0 < len(words - figures) <= MOST_CATEGORIES else []


def _beyond_the_tail(values: NDArray[np.float64], sizes: NDArray[np.intp]) -> list[float]:
    """The largest values, if all are usual codes and the others' tail does not lead up to them.

    In a Pareto tail, the logarithm of each value exceeds a threshold by an exponential amount,
    whose mean is Hill's estimate. So m values lie a gap above the rest with chance
    exp(-m * gap / mean). They stand apart if that is small. For a long code, such as 999,
    it is enough that the gap exceeds the mean.
    """
    first = len(values)
    for k in range(len(values) - 1, 0, -1):
        below, code = values[k - 1], values[k]
        if code not in _CODES:
            break
        run = (values >= code) & (values < 2 * code)  # Such as 7, 8 and 9.
        last, count = values[run][-1], sizes[run].sum()
        if code < below + 2 or last < below + 3 or code <= (1.1 if count > 2 else 1.25) * below:
            continue
        logs = np.log1p(np.repeat(values[:k], sizes[:k]).clip(0))
        top = logs[-max(6, len(logs) // 10) :]
        gap, mean = np.log1p(code) - top[-1], top.mean() - top[0]
        is_rare = count * gap > -np.log(_BY_CHANCE) * mean
        if code < 10 and below > 2:  # A count reaches 7, 8 or 9 with no tail to speak of.
            is_apart = is_rare and max(count, sizes[k - 1] / 3) >= 4
        elif code < 100:  # The largest true answer may well be 88, but hardly 999.
            is_apart = count * gap > 3 * mean
        else:
            # One 7777 among other numbers of four digits is an answer, though one 9999 is not.
            digits = f"{code:.0f}"
            is_plain = count == 1 and digits[0] != "9" and len(digits) == len(f"{below:.0f}")
            is_apart = (is_rare or gap > mean) and not is_plain
        first = k if is_apart else first
    return values[first:].tolist()


def list_options(words: Iterable[str]) -> bool:
    """Whether cells such as ``2`` and ``1,3`` could be the answers to a tick-all question."""
    found = False
    for word in filterfalse(str.isdecimal, words):
        options = re.split(" ?[,;| ] ?", word)
        if not len(set(options) & _OPTIONS) == len(options) > 1 or options[-1] == "0":
            return False
        found = True
    return found


def why_not_numbers(values: pd.Series) -> str:
    """A sentence on what keeps a column that is mostly figures from being numbers, if it is one."""
    sizes = Counter(map(str, values.dropna().tolist()))
    numbers = sum(bool(_NUMBER.fullmatch(word)) for word in sizes)
    if list_options(sizes):
        return (
            "has several answers in one cell, so each combination is a category. For the share "
            "who chose an option, give that option a column of its own."
        )
    units: Counter[str] = Counter()
    figures = 0
    for word, size in sizes.items():
        if match := _WITH_UNIT.fullmatch(word):
            figures += 1
            units.update({unit: size for unit in match.groups() if unit})
    if units and figures >= max(5, 0.7 * len(sizes)):
        unit, size = units.most_common(1)[0]
        example = f", such as {unit!r}" * (size >= SMALLEST_CATEGORY)
        return (
            f"holds numbers with a unit or a sign{example}, so each is a category. For a mean, "
            "leave only the numbers in the table, all in one unit."
        )
    if len(sizes) > numbers >= max(5, 0.7 * len(sizes)):
        return (
            "holds numbers and a few words, so each number is a category. Correct each word or, "
            "if it means no answer, declare it for this column in read_study's missing_codes."
        )
    return ""


def lost_gaps(values: pd.Series, columns: pd.DataFrame) -> tuple[str, int] | None:
    """The column from which these values were recoded without its gaps, and how many were lost.

    ``columns`` have their codes for no answer as missing. If the values follow from a column
    that has an answer wherever they do, nothing was lost. Pandas' nullable types keep their gaps
    unless they are filled on purpose, or by ``isin``, which gives truth values.
    """
    is_nullable = getattr(values.dtype, "na_value", None) is pd.NA
    if is_nullable and values.dtype.kind != "b":
        return None
    known = values.notna()
    found = [(name, int((known & source.isna()).sum())) for name, source in columns.items()]
    suspects = [one for one in found if one[1] and _follows(values, columns[one[0]])]
    innocent = (name for name, lost in found if not lost)
    if not suspects or any(_follows(values, columns[name]) for name in innocent):
        return None
    name, lost = min(suspects, key=lambda one: one[1])
    filled = (known & columns[name].isna()).to_numpy()
    if is_nullable and any(_settles(values, other, filled) for _, other in columns.items()):
        return None
    return str(name), lost


def _settles(values: pd.Series, other: pd.Series, filled: NDArray[np.bool_]) -> bool:
    """Whether one answer to another question gives these people's value, as in ``a & b``."""
    answers = other[filled].map(str, na_action="ignore")
    if answers.isna().any() or answers.nunique() > 3:
        return False
    alike = other.map(str, na_action="ignore").isin(answers).to_numpy()
    return values[alike].nunique() == 1 and 2 * filled.sum() >= alike.sum()


def _follows(values: pd.Series, source: pd.Series) -> bool:
    """Whether the values are a function of the source, and far too simple a one to be chance."""
    known, given = values.notna().to_numpy(), source.notna().to_numpy()
    try:
        answers = pd.factorize(values)[0]
        keys = pd.factorize(source, sort=pd.api.types.is_numeric_dtype(source))[0]
    except TypeError:  # The cells are lists.
        return False
    inside, filled = answers[known & given], answers[known & ~given]
    if len(np.unique(filled)) > 3 or len(inside) < 2:  # A blank and a few codes.
        return False
    if len(filled) and values.dtype.kind not in "fiu" and not np.isin(filled, inside).any():
        return False  # The gaps have a category of their own.
    order = np.argsort(keys[known & given], kind="stable")
    changes, ties = np.diff(inside[order]) != 0, np.diff(keys[known & given][order]) == 0
    by_chance = len(inside) * (1 - np.sum((np.bincount(inside) / len(inside)) ** 2))
    is_simple = by_chance >= max(8, 4 * changes.sum()) or by_chance * ties.mean() >= 15
    return not (changes & ties).any() and bool(is_simple or values.name == source.name)
