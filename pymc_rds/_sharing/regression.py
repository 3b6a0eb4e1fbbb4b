"""The table of `regression` for other eyes. The gate sees the model's numbers, never its words.

People are singled out if a few hold nine tenths of the sum of squares of some combination of the
terms, however the formula spells it. A coefficient is withheld if its category has few people with
the outcome or without it, or if the person who counts most in it has a weighted leverage above a
half. For amounts the test of a mean applies too, with each person's weight in the coefficient.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg

from .._estimates import methods
from .._estimates.denominators import Mask
from .._estimates.forest import Floats
from .._estimates.formulas import Model, model_of, outcome_named
from .._estimates.regression import Regression, regression_of
from .._estimates.survey import Survey
from .._study.disclosure import SMALLEST_CATEGORY
from .gate import EXACTLY, Counts, Gate, categories_of, refusals
from .rounding import rounded
from .table import Shared

_LEFT_OUT = (
    "The fit leaves out the people whom its terms would single out, by a category or an outlying "
    "value that fewer than {0} have. A category that is left out is never the reference."
)


def shared_regression(
    source: Any,
    formula: str,
    *,
    family: str = "linear",
    prob: float = 0.9,
    min_count: int = SMALLEST_CATEGORY,
    **keywords: Any,
) -> Shared:
    """`regression`, rounded, and without the people or coefficients that would tell of few."""
    gate, survey = Gate(min_count), Survey(source, traits=outcome_named(formula), **keywords)
    among = survey.among.inside
    whole = model_of(survey.study, formula, among)
    found, hidden = _fitted(gate, survey, whole, formula, family, prob)
    model, used = found.model, found.model.used
    hidden |= _decided_by_few(gate, found)
    left_out = _LEFT_OUT.format(gate.limit) * (model is not whole)

    counts = Counts(gate, survey.study.n, refusals(survey.columns, [whole.used], [among]))
    is_counted = not left_out and counts.admit(among, used)
    rows = []
    for term, figures in found.table[~hidden].iterrows():
        row = {"term": term, "is_mean": True, **figures.to_dict()}
        row["caution"] = [*found.cautions[term], left_out]
        rows.append(rounded(row if is_counted else gate.blank(row, "n", "missing"), prob))
    if hidden.any():
        rows.append(gate.withheld(["term"], found.table.columns))
    if hidden.all():  # The outcome's name may hold a rare category that the user never typed.
        typed = model.response._replace(name=formula.partition("~")[0].strip())
        found = found._replace(model=model._replace(response=typed))
    note, paragraph = methods.of_regression(found, formula, keywords.get("among"), prob)
    paragraph = f"{paragraph} {left_out}".strip()
    return gate.release(Shared(rows, None, prob, note, family, paragraph=paragraph))


def _fitted(
    gate: Gate, survey: Survey, whole: Model, formula: str, family: str, prob: float
) -> tuple[Regression, Mask]:
    """The fit without the people whom the terms single out, and the coefficients to withhold.

    If a term needs those people, as ``I(x == "rare")`` does, they stay and its coefficients go.
    """
    model, kept = whole, whole.used.copy()
    try:
        while (few := _singled_out(gate, _columns(model), gate.nearly)).any():
            kept[np.flatnonzero(model.used)[few]] = False
            model = model_of(survey.study, formula, kept)
        return regression_of(survey, model, family, prob), np.zeros(model.matrix.shape[1], bool)
    except ValueError as error:
        if kept.sum() == whole.used.sum():
            raise
        try:
            found = regression_of(survey, whole, family, prob)
        except ValueError:  # Its message may name a rare category.
            raise ValueError(f"Without the few people whom the terms single out: {error}") from None
    size, others = whole.matrix.shape[1], _columns(whole)[kept[whole.used]]
    hidden = _undetermined(others)
    # An offset bears on every coefficient, and so does a value that lies far out.
    is_outlying = kept[whole.used] == _singled_out(gate, _columns(whole), EXACTLY)
    is_general = hidden[size:].any() or is_outlying.any()
    return found, hidden[:size] | is_general | _singled_out(gate, others, gate.nearly).any()


def _columns(model: Model) -> Floats:
    """The terms on one scale, and then any offset."""
    columns = np.column_stack([model.matrix, *[model.offset] * bool(model.offset.any())])
    return columns / abs(columns).max(axis=0).clip(1e-300)


def _singled_out(gate: Gate, columns: Floats, share: float) -> Mask:
    return gate.singled_out(linalg.orth(columns, 1e-10) if columns.size else columns, share)


def _undetermined(columns: Floats) -> Mask:
    """The coefficients that these people alone do not determine."""
    triangle = np.linalg.qr(np.vstack([columns, np.zeros(columns.shape[1])]), mode="r")
    return (abs(linalg.null_space(triangle, 1e-10)) > 1e-6).any(axis=1)


def _decided_by_few(gate: Gate, found: Regression) -> Mask:
    """The coefficients that a few people's answers decide."""
    model, survey, size = found.model, found.survey, found.model.matrix.shape[1]
    if gate.is_open:
        return np.zeros(size, bool)
    columns = _columns(model)[:, :size]
    shares = survey.shares(
        survey.weights(model.outcome), survey.answers(model.used, survey.among.inside)
    )
    roots = np.sqrt(shares[model.used])
    pull = np.linalg.pinv(columns * roots[:, None]) * roots  # Of each answer, on each coefficient.
    # Over half of such a person's fitted value is their own answer.
    is_heavy = (columns * pull.T).sum(axis=1) > 0.5
    hidden = is_heavy[abs(pull).argmax(axis=1)]
    answers = categories_of(model.response, model.used)[model.used]
    for own in (columns[answer] for answer in answers.T):
        # A category with few of some answer is singled out among those who gave it.
        hidden |= gate.has_few(len(own)) | _undetermined(own[~_singled_out(gate, own, EXACTLY)])
    if not answers.size:
        y = model.response.values[model.used, 0] - model.offset * (found.family == "linear")
        hidden |= np.array(list(map(gate.is_dominated, pull * (y - np.median(y)))))
    return hidden
