"""Who is a seed on purpose, and who only because a link failed."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..._study.study import StudyError
from ..cells import Spelling, codes, is_blank, is_error, loose, text
from ..findings import Findings
from ..names import short_key
from ..options import as_list
from ..table import Table
from .matching import Owners, is_nobody

_SEED = "seeds?|semente|semilla|graine"
_SEED_COLUMN = re.compile(rf"(is|e|es)?({_SEED})(yn|flag|status|ind|indicator|participant)?")
_TYPE_COLUMN = re.compile(r".*(type|tipo|role|status|seed).*")
_YES = {"1", "y", "yes", "t", "true", "x", "s", "sim", "si", "sí", "oui", "ja", "checked"}
_YES |= {"\u0434\u0430", "ndiyo", "ya", "evet"}


def _marked(table: Table, name: str) -> set[int]:
    words = [loose(re.sub(r"^\d\W+(?=[^\W\d])", "", word)) for word in table.words(name)]
    named = {person for person, word in enumerate(words) if re.fullmatch(_SEED, word)}
    return named or {person for person, word in enumerate(words) if word in _YES}


def seed_column(
    table: Table, ids: list[str], parents: list[int], used: set[str]
) -> tuple[str, set[int]] | None:
    """The column that marks the seeds, and whom it marks.

    RDS Analyst's column "seed" is not one: it has the id of each person's seed.
    """
    for name in table.frame:
        typed = _TYPE_COLUMN.fullmatch(short_key(name))
        if name in used or not (typed or _SEED_COLUMN.fullmatch(short_key(name))):
            continue
        answers = {loose(word) for word in table.words(name) if not is_blank(word)}
        says_seed = any(re.fullmatch(_SEED, answer) for answer in answers)
        asked = "seed" in short_key(name) and not any(map(is_blank, table.words(name)))
        if says_seed or (len(answers) <= 2 and (asked or _SEED_COLUMN.fullmatch(short_key(name)))):
            marked = _marked(table, name)
            roots = [loose(ids[person]) for person, parent in enumerate(parents) if parent < 0]
            names_seeds = len(answers) > 1 and answers == set(roots)
            unlinked = sum(parents[person] < 0 for person in marked)
            if not (
                says_seed or _SEED_COLUMN.fullmatch(short_key(name)) or 2 * unlinked > len(roots)
            ):
                continue  # Such as the sex of each person's seed.
            if 2 * unlinked > len(marked) and not (names_seeds and unlinked < len(roots)):
                return name, marked
    return None


def named_seeds(seeds: Any, table: Table, ids: list[str], left_out: list[str]) -> set[int]:
    """The people in ``seeds=``, which is their ids or the name of a column that marks them."""
    names = codes(as_list(seeds))
    owners = Owners((name, person) for person, name in enumerate(ids))
    if len(names) == 1 and names[0] in table.frame and not owners.of(names[0]):
        if marked := _marked(table, names[0]):
            return marked
        raise StudyError(f"The column {names[0]!r} marks no seeds. Mark them with 1 or yes.")
    elsewhere = set(map(loose, left_out))
    unknown = [name for name in names if not owners.of(name) and loose(name) not in elsewhere]
    if unknown:
        raise StudyError(
            f"Nobody has the id {', '.join(map(repr, unknown[:10]))}. seeds=... takes the ids of "
            "the true seeds, or the column that marks them."
        )
    return {person for name in names for person in owners.of(name)}


def settle_seeds(
    parents: list[int],
    unlinked: list[int],
    sources: list[str],
    named: set[int] | None,
    column: tuple[str, set[int]] | None,
    spelling: Spelling,
    findings: Findings,
) -> list[int]:
    """Record each of the `unlinked` who is no true seed, and return those whose code failed."""
    declared = named if named is not None else column[1] if column else None
    recruited = sorted(person for person in declared or () if parents[person] >= 0)
    if named is not None:
        for person in recruited:
            findings.repair("recruiter_dropped", person, findings.ids[parents[person]], "seed")
            parents[person] = -1
    elif column:
        findings.problem(
            f"The column {column[0]!r} marks a seed who has a recruiter",
            recruited,
            f"To make them seeds, pass seeds={column[0]!r}. To keep their recruiters, list the "
            "ids of the true seeds with seeds=...",
        )

    def is_marked(code: str) -> bool:
        return is_nobody(code, spelling) and (not is_error(code) or spelling.is_listed(code))

    marked = {person for person in unlinked if is_marked(sources[person])}
    if not marked:  # A lookup of the recruiter fails for every seed.
        marked = {person for person in unlinked if is_blank(sources[person])}
    made = [
        person for person in unlinked if person not in (marked if declared is None else declared)
    ]
    for person in made:
        findings.repair("made_seed", person, text(sources[person]) or None, "seed")
    return [person for person in made if person not in marked]


def came_first(people: list[int], parents: list[int], times: np.ndarray) -> bool:
    """Whether these are all who lack a recruiter, and none entered after most of the recruits."""
    recruits = times[np.array(parents) >= 0]
    alone = len(people) + len(recruits) == len(parents)
    return bool(alone and len(recruits) > 1 and (times[people] <= np.median(recruits)).all())
