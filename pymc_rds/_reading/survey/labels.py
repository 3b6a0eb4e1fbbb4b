"""Value labels, under which a code may not be what it seems."""

from __future__ import annotations

import re
from collections.abc import Container
from dataclasses import replace
from typing import Any

import pandas as pd

from ..._study.traits import either_reading
from ..cells import Spelling, is_blank, loose, text
from ..findings import Doubt, Findings
from ..links.matching import is_nobody
from ..table import Table
from .no_answer import means_no_answer

# On a number among amounts, a label needs only to hint at no answer.
_NO_ANSWER = re.compile(
    r"refus|recus|rehus|rechaz|declin|don.?t (know|rem|rec)|not (know|ans|appl|ask|stat|sure)"
    r"|unknown|missing|no (ans|resp|sabe|cont)|n[aã]o (sab|resp|se apl|quis)|ignorad|sai[st] pas"
    r"|prefer not|skip|manquant|^(dk|ns|nr|na|n/a|nsp|dk/\w+|ns/\w+)$"
    "|\u043e\u0442\u043a\u0430\u0437|\u043d\u0435 \u0437\u043d\u0430",
    re.IGNORECASE,
)
_SEED = re.compile(
    r"\b(seed|semente|semilla|graine|not appl|n[aã]o se apl|no aplica)", re.IGNORECASE
)
_QUANTITY = re.compile(r"\b(many|more|over|lots?|few|none|nobody|no one|zero)\b", re.IGNORECASE)
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def _used(table: Table, name: str) -> tuple[set[str], dict[str, str]]:
    """A column's codes, and the labels of those that have one."""
    found = set(map(text, table.cells(name))) - {""}
    return found, {
        code: label for code, label in table.labels.get(name, {}).items() if code in found
    }


def _is_encoded(table: Table, name: str, spelling: Spelling) -> bool:
    """Whether most codes stand for a text of their own, as after Stata's ``encode``."""
    found, labels = _used(table, name)
    real = {code for code in found if not is_nobody(code, spelling)}
    return 2 * len({labels[code] for code in real & labels.keys()}) > len(real)


def decode_links(table: Table, roles: dict[str, list[str]], spelling: Spelling) -> None:
    """Put labels for codes in the ids, recruiters and coupons, where the labels are what match."""
    sides = [(roles["id"], roles["recruiter"][0])] if "recruiter" in roles else []
    if "own_coupon" in roles:
        sides.append((roles.get("issued_coupons", roles["own_coupon"]), roles["own_coupon"][0]))
    decoded: set[str] = set()
    if "recruiter" not in roles and _is_encoded(table, name := roles["id"][0], spelling):
        labels = _used(table, name)[1].values()
        if len(set(labels)) == len(labels) and all(re.search(r"\d", one) for one in labels):
            decoded.add(name)  # Labels without a digit are more likely people's names.
    for targets, source in sides:
        if any(name in table.labels for name in [*targets, source]):
            decoded |= _decode_side(table, targets, source, targets is not roles["id"], spelling)
    for name in decoded:
        table.rewrite(name, table.words(name))
    if table.why_missing:  # A recruiter who is missing as "Don't know" does not make a true seed.
        reasons = table.why_missing(source := sides[0][1])
        unknown = {row: why for row, why in reasons.items() if not _SEED.search(why)}
        if unknown:
            pairs = zip(table.rows, table.cells(source), strict=True)
            table.rewrite(source, [unknown.get(row, cell) for row, cell in pairs])


def _decode_side(
    table: Table, targets: list[str], source: str, coupons: bool, spelling: Spelling
) -> set[str]:
    """The columns to read by their labels. In the others, marks such as "Not issued" are put in."""
    encoded = {name for name in [*targets, source] if _is_encoded(table, name, spelling)}

    def values(names: list[str], labelled: set[str]) -> set[str]:
        columns = (table.words(n) if n in labelled else map(text, table.cells(n)) for n in names)
        return {loose(word) for column in columns for word in column if word}

    def matches(labelled: set[str]) -> int:
        return len(values(targets, labelled) & values([source], labelled))

    sets = [table.labels.get(name, {}) for name in [*targets, source]]
    named = all(not re.search(r"\d", label) for label in sets[-1].values())  # People's names.
    within = bool(sets[-1]) and sets[-1].items() <= sets[0].items()
    if len(targets) == 1 and within and (named or sets[0] == sets[1]):
        encoded = set()  # One set of labels serves both, so the codes match as the labels do.
    elif not (source in encoded and encoded - {source}) and 2 * matches(encoded) < matches(set()):
        if source in encoded:
            note = f"The labels of {source!r} match few rows, so its codes were matched instead."
            table.doubts.append(Doubt(note, "Check that the codes are ids or coupons."))
        encoded = set()

    def mark(name: str, marks: dict[str, str]) -> None:
        if marks:
            table.rewrite(name, [marks.get(text(cell), cell) for cell in table.cells(name)])

    def wordy(name: str, unless: set[str]) -> dict[str, str]:
        """Labels without a digit, on codes that match nothing or that are said to be nobody."""
        return {
            code: label
            for code, label in _used(table, name)[1].items()
            if name not in encoded and not re.search(r"\d", label)
            if _SEED.search(label)
            or _NO_ANSWER.search(label)
            or not (loose(code) in unless or is_nobody(code, spelling))
        }

    marks = wordy(source, values(targets, encoded)).items()
    mark(
        source,
        {
            code: "seed" if _SEED.search(label) or spelling.is_listed(code) else label
            for code, label in marks
        },
    )
    for name in targets if coupons else []:
        if not _is_encoded(table, name, spelling):
            mark(name, dict.fromkeys(wordy(name, values([source], encoded)), ""))
    return encoded


def decode_numbers(
    table: Table,
    name: str,
    spelling: Spelling,
    findings: Findings,
    real: frozenset[str],
    counts: bool = True,
) -> Spelling:
    """Read the labels of degrees, coupon counts or times. Returns what is missing in the column."""
    if name not in table.labels:
        return spelling
    found, labels = _used(table, name)
    words, codes = table.words(name), [text(cell) for cell in table.cells(name)]
    absent = _absent(labels, spelling) - real
    labels = {c: label for c, label in labels.items() if c not in absent}
    differ = {code: label for code, label in labels.items() if not _describes(label, code)}
    encoded = 2 * len(labels) > len(found - absent) and len(labels) > 1

    def people(among: Container[str]) -> list[int]:
        return [person for person, code in enumerate(codes) if code in among]

    if encoded and differ and 2 * sum(map(_is_value, labels.values())) > len(labels):
        unread = [word for word in differ.values() if not _is_value(word)]
        if not any(map(_NUMBER.search, unread)):  # Text that was encoded.
            pairs = zip(codes, words, strict=True)
            table.rewrite(name, ["" if code in absent else word for code, word in pairs])
            return spelling
    if not counts:
        pairs = zip(codes, table.cells(name), strict=True)
        table.rewrite(name, ["" if code in absent else cell for code, cell in pairs])
    if encoded and not counts:
        pass  # Times may be numbered in order under any names, such as those of the months.
    elif encoded and differ.keys() - set(filter(spelling.is_listed, differ)):
        findings.problem(
            f"The column {name!r} holds codes for labelled bands or categories, not numbers",
            people(differ)[:3],
            "Use the column of exact answers, or recode each band to a number that stands for it.",
            words,
        )
    elif encoded and any(len(_NUMBER.findall(label)) > 1 for label in labels.values()):
        cause = f"The numbers in {name!r} stand for labelled bands, but were taken as exact"
        findings.doubt(cause, people(labels), "Use exact answers if the survey has them.", words)
    elif (
        odd := {
            code
            for code, label in differ.items()
            if code != "0" and not _QUANTITY.search(label) and not spelling.is_listed(code)
        }
        - real
    ):
        findings.problem(
            f"A value in {name!r} has a label, and may be a code",
            people(odd),
            either_reading(name, list(map(code_of, sorted(odd)))),
            words,
        )
    cause = f"A value in {name!r} is labelled as no answer, and was taken as missing"
    findings.doubt(
        cause, people({code for code in absent if not spelling.is_listed(code)}), "", words
    )
    return replace(spelling, missing=spelling.missing | set(map(loose, absent)))


def _absent(labels: dict[str, str], spelling: Spelling | None = None) -> set[str]:
    """The codes whose label says that there is no answer."""
    is_missing = spelling.is_missing if spelling else is_blank
    return {
        code
        for code, label in labels.items()
        if _NO_ANSWER.search(label)
        or means_no_answer(label)
        or (is_missing(label) and not _QUANTITY.search(label))
    }


def code_of(word: str) -> Any:
    """A code as the number that it is, if it is one."""
    if not re.fullmatch(r"-?\d+(\.\d+)?", word, re.ASCII):
        return word
    return float(word) if "." in word else int(word)


def labelled_amount(
    labels: dict[str, str], found: set[str], is_scale: bool
) -> tuple[set[str], set[str]] | None:
    """None if a labelled trait with these codes is categories. If it is numbers, two sets of them.

    The first are labelled as no answer. The others lie outside the unlabelled numbers, and have a
    label that is no account of their own number.
    """
    labels = {code: label for code, label in labels.items() if code in found}
    absent = _absent(labels)
    found = found - absent
    odd = {
        code
        for code in found & labels.keys()
        if not (_describes(labels[code], code) or _QUANTITY.search(labels[code]))
    }
    unlabelled = found - labels.keys()
    if not unlabelled or any(isinstance(code_of(code), str) for code in found):
        return None
    if 2 * len(odd) >= len(unlabelled) and not is_scale:
        return None
    low, high = min(map(float, unlabelled)), max(map(float, unlabelled))
    reach = max(1, (high - low) / 4)  # The ends of a scale lie just outside its other points.
    return absent, {code for code in odd - {"0"} if not low - reach <= float(code) <= high + reach}


def as_categories(values: pd.Series, labels: dict[str, str]) -> pd.Series:
    """Labels in the order of their codes. Codes that share a label become one category."""
    codes = sorted(values.dropna().unique().tolist())
    plain = {code: code if isinstance(code, str) else code_of(text(code)) for code in codes}
    names = {code: labels.get(text(code)) or plain[code] for code in codes}
    levels = pd.Index(list(dict.fromkeys(names.values())))
    places = values.map({code: levels.get_loc(name) for code, name in names.items()})
    return pd.Series(pd.Categorical.from_codes(places.fillna(-1).astype(int), levels, ordered=True))


def _is_value(label: str) -> bool:
    """Whether a label is a number, a date or a time of day."""
    return bool(re.fullmatch(r"-?[\d.,:]+|\d+\W*[a-zA-Z]{3}\W*\d+.*|(\d+\D+){2}\d+.*", label))


def _describes(label: str, code: str) -> bool:
    """Whether a label agrees with its code, as "Week 3", "1-5" and "100 or more" do with theirs."""
    numbers = [float(number) for number in _NUMBER.findall(label)]
    if not (_NUMBER.fullmatch(code) and 0 < len(numbers) < 3):
        return label == code or (code == "0" and bool(_QUANTITY.search(label)))
    if len(numbers) == 1 and re.search(r"\+|>|more|over|above", label):
        return float(code) >= numbers[0]
    return min(numbers) <= float(code) <= max(numbers)
