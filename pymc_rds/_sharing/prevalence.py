"""The table of `prevalence` for other eyes, and the copy of it that a result holds.

A row is withheld if one person has over half of its weight. If that is so only for RDS-II or
successive sampling, that column is blank. A mean is withheld if the answers' distances from their
median are mostly one person's, or nine tenths those of a few. If the trait has at most four values,
each needs enough people.
"""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import numpy as np

from .._estimates import cautions, methods, people
from .._estimates.denominators import Group, Mask, columns_of, subgroups_of
from .._estimates.forest import Floats
from .._estimates.outcomes import MEAN, MEDIAN, QUARTILES, Outcome, outcomes_of
from .._estimates.summaries import levels_of
from .._estimates.survey import Survey
from .._estimates.table import Key, rows_of
from .._study.arguments import check_prob
from .._study.disclosure import SMALLEST_CATEGORY, STORED_TABLE
from .gate import RARE, Counts, Gate, categories_of, refusals
from .rounding import decimals_of, rounded
from .table import PREVALENCE, Row, Shared, subgroup_labels

_QUANTILES = ("estimate", "low", "high", "sample", "rds_ii", "successive_sampling")


class _Block(NamedTuple):
    """One trait in one subgroup."""

    trait: Outcome
    """With its rare categories merged."""
    key: Key
    group: Group
    is_shown: bool


def shared_table(
    source: Any,
    traits: Any,
    *,
    by: Any = None,
    prob: float = 0.9,
    min_count: int = SMALLEST_CATEGORY,
    **keywords: Any,
) -> Shared:
    """`prevalence`, rounded, with rare answers merged, and without what tells of few people."""
    gate, survey = Gate(min_count), Survey(source, traits=traits, **keywords)
    check_prob(prob)
    outcomes = outcomes_of(survey.study, traits)
    columns = columns_of(survey.study, by, survey.layout.names)
    if not survey.layout.names:  # A merged subgroup could pool two sites.
        columns = [gate.merged(column, survey.among.inside) for column in columns]
    groups, names = subgroups_of(survey.among, columns), [column.name for column in columns]
    by = names[0] if len(names) == 1 else names or None
    labels, rows = ["trait", "level", *subgroup_labels(by)], []
    sizes = people.sizes_of(survey, groups, prob) if survey.size else {}
    counts, of_fit = _known(gate, survey, outcomes, columns, groups), cautions.of_fit(survey)

    for outcome in outcomes:
        weights = survey.weights(outcome)
        own: dict[tuple[int, int], Row] = {}
        blocks = [_block(gate, survey, outcome, weights, *each) for each in groups.items()]
        counts.admit(_totals(gate, outcome, survey.among.inside, blocks))
        has_lost = False
        # The largest come first, so that it is the smallest which lose their counts.
        for block in sorted(blocks, key=lambda block: -block.group.inside.sum()):
            trait, key, group, is_shown = block
            used = group.inside & trait.known
            blanks = _blanks(gate, counts, survey, block) if is_shown else []
            found = rows_of(survey, trait, weights, group, sizes.get(key), prob)
            for level, figures in zip(levels_of(trait), found, strict=True):
                row = {name: np.asarray(x).tolist() for name, x in figures.items()}
                row["caution"] = [of_fit, *row["caution"]]
                row = {"is_mean": trait.is_mean} | (gate.blank(row, *blanks) if blanks else row)
                if is_shown and not _is_extreme(gate, row, trait, used):
                    named = dict(zip(labels, map(str, (trait.name, level, *key)), strict=True))
                    own[_place(outcome, level), list(groups).index(key)] = named | row
                else:
                    has_lost |= bool(used.any())
        places = (decimals_of(x["estimate"], x["low"], x["high"], prob) for x in own.values())
        most = min([3, *places])  # The shares of one trait get the same digits.
        rows += [rounded(own[place], prob, most) for place in sorted(own)]
        if has_lost or not own:
            marks = {"trait": outcome.name, "is_mean": False, "decimals": 3}
            rows.append(gate.withheld(labels, row) | marks)

    note, paragraph = methods.of_prevalence(survey, outcomes, keywords.get("among"), prob)
    read = [x.name for x in (*outcomes, *columns, *(x for x, _ in survey.among.conditions))]
    return gate.release(Shared(rows, by, prob, note, PREVALENCE, paragraph=paragraph, columns=read))


def _block(
    gate: Gate, survey: Survey, trait: Outcome, weights: Floats, key: Key, group: Group
) -> _Block:
    used, categories = group.inside & trait.known, categories_of(trait, survey.among.inside)
    expected = categories[survey.among.inside].any(axis=0)
    if not used.any():
        return _Block(trait, key, group, False)
    is_few = gate.has_few(used.sum()) or _has_heavy(gate, survey, weights, trait, group)
    if trait.is_mean:
        answers = trait.values[used, 0]
        is_few |= gate.has_few(categories[used].sum(axis=0))
        is_few |= trait.statistic == MEAN and gate.is_dominated(answers - np.median(answers))
    else:
        trait = gate.merged(trait, used, np.asarray(expected))
        is_few |= len(trait.levels) == 1 < int(expected.sum())
    return _Block(trait, key, group, not is_few)


def _has_heavy(gate: Gate, survey: Survey, weights: Floats, trait: Outcome, group: Group) -> bool:
    """Whether one person has over half of the weight, so that the estimate follows their answer."""
    shares = survey.shares(weights, survey.answers(trait.known, group.inside))
    return not gate.is_open and bool(shares.max() > 0.5)


def _is_extreme(gate: Gate, row: Row, trait: Outcome, used: Mask) -> bool:
    is_quantile = trait.statistic in (MEDIAN, QUARTILES)
    return is_quantile and gate.is_extreme([row[x] for x in _QUANTILES], trait.values[used, 0])


def _place(trait: Outcome, level: Any) -> int:
    """A merged category stands where its largest part would, and the rare ones alone come last."""
    names = [*map(str, levels_of(trait)), RARE]
    return names.index(str(level) if str(level) in names else level.removesuffix(f" or {RARE}"))


def _known(
    gate: Gate,
    survey: Survey,
    outcomes: list[Outcome],
    columns: list[Outcome],
    groups: dict[Key, Group],
) -> Counts:
    """A reader may know the size of each subgroup and of the denominator, and the refusals."""
    among, insides = survey.among.inside, [group.inside for group in groups.values()]
    public = refusals(survey.columns, (x.known for x in outcomes), [among, *insides])
    public += refusals(survey.columns, (x.known for x in columns), [among])
    counts = Counts(gate, survey.study.n, public)
    whole = [group.inside for group in subgroups_of(Group(np.ones_like(among)), columns).values()]
    for sets in (whole, [among], insides):
        for inside in sorted(sets, key=np.sum, reverse=True):
            counts.admit(inside)
    return counts


def _totals(gate: Gate, trait: Outcome, among: Mask, blocks: list[_Block]) -> Mask:
    """Who is in each category of the table without subgroups, which a reader may have too.

    A withheld zero is as secret as a one, so somebody in its subgroup is taken to fill it.
    """
    trait = trait if trait.is_mean else gate.merged(trait, among)
    totals = categories_of(trait, among) & among[:, None]
    for block in (block for block in blocks if not block.is_shown):
        members = np.flatnonzero(block.group.inside & trait.known)
        for person, k in zip(members, np.flatnonzero(~totals[members].any(axis=0)), strict=False):
            totals[person] = np.arange(totals.shape[1]) == k
    return totals


def _blanks(gate: Gate, counts: Counts, survey: Survey, block: _Block) -> list[str]:
    """The figures of a block that must go, although its estimates stay."""
    trait, inside = block.trait, block.group.inside
    found = [
        name
        for name, weights in survey.other_weights.items()
        if _has_heavy(gate, survey, weights, trait, block.group)
    ]
    if not counts.admit(inside, inside & trait.known):
        return [*found, "n", "denominator", "missing", "sample"]
    if not counts.admit(categories_of(trait, survey.among.inside) & inside[:, None]):
        return [*found, "n", "sample"]
    return found


def store(idata: Any, traits: Any, **keywords: Any) -> Shared:
    """Make the table of these traits, and put it into a result of one graph, for its report.

    A later report must be fit to share, so a confidential table is stored at the usual limit.
    """
    table = safe = shared_table(idata, traits, **keywords)
    if table.banner:
        safe = shared_table(idata, traits, **keywords | {"min_count": SMALLEST_CATEGORY})
    idata["posterior"].attrs[STORED_TABLE] = json.dumps(safe)
    return table


def stored(idata: Any) -> Shared | None:
    """What `store` put there. Joining results turns attributes into lists, which drops it."""
    text = idata["posterior"].attrs.get(STORED_TABLE)
    return Shared(*json.loads(text)) if isinstance(text, str) else None
