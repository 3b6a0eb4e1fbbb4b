"""Read dates whose month is named, in the languages of the places where RDS is used.

The names are Babel's. dateparser is no substitute: it lacks the Levant's and the Maghreb's months,
and reads the Thai abbreviation of March as January.
"""

from __future__ import annotations

import re
import unicodedata
from functools import cache

_LANGUAGES = (
    *("en", "es", "pt", "fr", "de", "it", "nl", "ro", "ru", "uk", "bg", "sr_Latn", "pl", "el"),
    *("tr", "ar", "ar_SY", "ar_MA", "ar_DZ", "fa", "ur", "hi", "bn", "th", "id", "ms", "sw"),
    *("fil", "ka", "hy", "kk", "sq", "et"),
)
# The small words of "the 4th of March", "4 de marzo de 2024", "1er mars" and their like.
_PARTICLES = {"the", "of", "st", "nd", "rd", "th", "de", "del", "le", "er", "o", "ngay", "nam"}
_PARTICLES |= {"\u0433", "\u0433\u043e\u0434\u0430", "\u0440", "\u0e1e\u0e28", "\u0e04\u0e28"}
_THAI_THE = "\u0e17\u0e35\u0e48"  # Joined to the weekday.


def _plain(word: str) -> str:
    """Without letter case, accents and full stops."""
    return re.sub("[\u0300-\u036f.]", "", unicodedata.normalize("NFKD", word.casefold()))


def _words(date: str) -> list[str]:
    words = map(_plain, re.findall(r"[^\d\s,\u060c/_'-]+", date))
    return [word for word in words if word and word not in _PARTICLES]


@cache
def _names(languages: tuple[str, ...]) -> tuple[dict[str, int], set[str]]:
    """The months by name, and the names of the weekdays."""
    from babel import Locale

    months: dict[str, int] = {}
    weekdays = {"tues", "weds", "thur", "thurs"}
    for locale in map(Locale.parse, languages):
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for number, name in locale.months[context][width].items():
                    months.setdefault("".join(_words(name)), number)
                weekdays |= {"".join(_words(one)) for one in locale.days[context][width].values()}
    return months, weekdays


@cache
def _month(words: tuple[str, ...]) -> int | None:
    for languages in (_LANGUAGES[:1], _LANGUAGES):
        months, weekdays = _names(languages)
        for start in range(len(words)):
            if start == 0 or "".join(words[:start]).removesuffix(_THAI_THE) in weekdays:
                word = "".join(words[start:])
                begun = {n for name, n in months.items() if len(word) > 2 and name.startswith(word)}
                if word in months or len(begun) == 1:
                    return months.get(word) or begun.pop()
    return None


def named_month(date: str) -> tuple[int, list[str]]:
    """A date's month and its two other numbers, or raise ValueError."""
    if match := re.search(r"\b(?:th[aá]ng|thg) ?(\d\d?)", date, re.IGNORECASE):  # Vietnamese.
        month: int | None = int(match[1])
        date = re.sub(r"^T\w+ \d\b", "", date.replace(match[0], " ", 1))  # And its weekday.
    else:
        month = _month(tuple(_words(date)))
    if month is None or len(numbers := re.findall(r"\d+", date)) != 2:
        raise ValueError(date)
    return month, numbers
