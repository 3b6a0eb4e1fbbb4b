"""What REDCap, Qualtrics and KoboToolbox put in an export besides one row for each interview."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from ..cells import is_blank, loose, text
from ..findings import Findings
from ..links.sites import where_advice
from ..names import key
from ..table import Table

_QUALTRICS = {"startdate", "enddate", "responseid", "recordeddate"}
_KOBO = {"_uuid", "_submission_time", "_index", "meta/instanceID", "_validation_status"}
_REPEAT = {"redcaprepeatinstrument", "redcaprepeatinstance", "repeatinstrument", "repeatinstance"}
_EVENT = {"redcapeventname", "eventname"}
# By column, the answers that mark a row as no finished interview.
_UNFINISHED = {
    "finished": {"0", "false"},
    "distributionchannel": {"preview", "test"},
    "status": {"surveypreview", "surveytest", "spam"},
    "validationstatus": {"notapproved", "validation_status_not_approved"},
}


def recognise(table: Table) -> Table:
    """Leave out further header rows, and note where the software puts ids and times."""
    names = {key(name): name for name in reversed(list(table.frame))}
    ids = [names[one] for one in ("recordid", "responseid") if one in names]
    times = []
    if (_REPEAT | _EVENT) & names.keys():
        ids.append(table.frame.columns[0])
    if _KOBO & set(table.frame):
        ids += [name for name in ("_uuid", "_index") if name in table.frame]
        times = [name for name in ("start", "today") if name in table.frame]
    if "responseid" in names and "startdate" in names:
        times = [names["startdate"]]
    table.fallbacks = {role: found[0] for role, found in [("id", ids), ("time", times)] if found}

    headers = 0
    for place, cells in enumerate(table.frame.head(2).itertuples(index=False), 1):
        words = dict(zip(table.frame, map(text, cells), strict=True))
        if any(word.startswith(('{"ImportId"', "{'ImportId'")) for word in words.values()):
            headers = place
            for name, word in words.items():
                if zone := re.search(r'"timeZone": ?"([^"]+)"', word):
                    table.zones[name] = zone[1]
        elif place == 1 and _QUALTRICS & set(map(key, words.values())):
            headers = place
    if headers:
        table = table.only(np.arange(len(table.rows)) >= headers)
        table.typed = False  # The rows of text made every column text.
    return table


def without_repeats(table: Table, roles: dict[str, list[str]]) -> Table:
    """Leave out the further rows that REDCap gives a record, unless the study needs their cells."""
    repeats = [table.words(name) for name in table.frame if key(name) in _REPEAT]
    if not repeats and not _EVENT & set(map(key, table.frame)):
        return table
    needed = {name for names in roles.values() for name in names} - set(roles["id"])
    filled: list[set[str]] = [set() for _ in table.rows]
    for name in needed:
        for row, word in enumerate(table.words(name)):
            if not is_blank(word):
                filled[row].add(name)
    repeated = [any(not is_blank(words[row]) for words in repeats) for row in range(len(filled))]
    records = defaultdict(list)
    for row, name in enumerate(table.words(roles["id"][0])):
        records[name].append(row)

    kept = np.ones(len(filled), dtype=bool)
    for rows in records.values():
        main = max(rows, key=lambda row: (bool(filled[row]), not repeated[row], len(filled[row])))
        later_visit = filled[main] & {*roles.get("time", []), *roles["degree"]}
        for row in rows:
            follows = repeated[row] and not repeated[main] and filled[row] <= filled[main]
            if row != main and (not filled[row] or follows or filled[row] < later_visit):
                kept[row] = False
    if dropped := int((~kept).sum()):
        note = f"REDCap's rows for repeated forms and other events were left out ({dropped:,})."
        table.remarks.append(note)
    return table.only(kept)


def doubt_unfinished(table: Table, roles: dict[str, list[str]], findings: Findings) -> None:
    """Point out rows that the software marks as unfinished, as tests or as rejected."""
    names = list(table.frame)
    exported = bool(table.fallbacks)
    marks = {
        name: _UNFINISHED[key(name)] for name in names if exported and key(name) in _UNFINISHED
    }
    # REDCap ends each form with its state. The interview is the form that asks for the degree.
    for name in names[names.index(roles["degree"][0]) :]:
        if re.search(r"_complete$|^Complete\?", name):
            if {"2", "complete"} & set(map(loose, table.words(name))):
                marks[name] = {"0", "incomplete", ""}
            break
    for name, unfinished in marks.items():
        words = table.words(name)
        people = [person for person, word in enumerate(words) if loose(word) in unfinished]
        if others := [word for word in words if loose(word) not in unfinished]:
            findings.doubt(
                f"The column {name!r} marks an interview as unfinished or invalid, but it was kept",
                people,
                f"To leave such rows out, pass {where_advice(name, max(others))}.",
            )
