"""From a formula to the response and the model matrix of a regression."""

from __future__ import annotations

import re
import warnings
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._study.study import Study
from .._study.traits import is_degree
from .denominators import Mask
from .forest import Floats
from .outcomes import Outcome, outcome_of

_YES = re.compile(r"1|true|y(es)?|pos\w*|reactive|s[ií]m?|oui", re.IGNORECASE)


class Model(NamedTuple):
    """The complete cases of a formula."""

    response: Outcome
    """One column of numbers for everyone. Its name says what is modelled, such as ``hiv=yes``."""
    outcome: Outcome
    """The response as `prevalence` would read it, for balancing."""
    predictors: list[Outcome]
    """The columns on the right of the formula, as `prevalence` would read them."""
    used: Mask
    matrix: pd.DataFrame
    """A row for each person who is ``used``, and a column for each coefficient."""
    cautions: list[str]


class _Columns:
    """The study's columns in a formula. Each gets a plain alias, so that any name will do."""

    def __init__(self, study: Study) -> None:
        self.study, self.traits = study, study.traits
        self.found: dict[str, Outcome] = {}
        self.names = [str(name) for name in self.traits]
        degrees = dict.fromkeys(["degree", study.columns.get("degree")])
        self.names += [x for x in degrees if x and is_degree(study, x)]

    def aliased(self, text: str) -> str:
        names = [name for name in self.names if re.search(r"[^\W\d]", name)]
        bare = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
        pattern = (
            r"""`(?P<ticked>[^`]*)`|\bQ\((["'])(?P<quoted>.*?)\2\)|"[^"]*"|'[^']*'"""
            rf"|(?<![\w.])(?P<bare>{bare})(?![\w.(]|\s*=[^=])"
        )
        return re.sub(pattern, self._alias, text)

    def _alias(self, match: re.Match[str]) -> str:
        if not (name := match["ticked"] or match["quoted"] or match["bare"]):
            return match[0]
        if name not in self.found:
            self.found[name] = outcome_of(self.study, name)
        return f"_v{list(self.found).index(name)}_"

    def restored(self, text: str) -> str:
        text = re.sub(r"(?<=\d)\.0\]", "]", text)
        return re.sub(r"\b_v(\d+)_", lambda match: list(self.found)[int(match[1])], text)

    def are_numbers(self, outcome: Outcome) -> bool:
        is_declared = outcome.name in self.traits and self.traits[outcome.name].dtype == "category"
        return outcome.is_mean or (
            not is_declared and all(isinstance(level, Real) for level in outcome.levels)
        )

    def matrix(self, terms: str, used: Mask) -> pd.DataFrame:
        """Of aliased terms."""
        import formulaic

        data = pd.DataFrame(index=pd.RangeIndex(int(used.sum())))
        for k, outcome in enumerate(self.found.values()):
            if self.are_numbers(outcome):
                data[f"_v{k}_"] = _numbers(outcome)[used]
            else:
                codes = outcome.values[used].argmax(axis=1)
                column = pd.Categorical.from_codes(codes, pd.Index(outcome.levels, dtype=object))
                data[f"_v{k}_"] = column.remove_unused_categories()
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                found = formulaic.model_matrix(terms, data, context={}, na_action="raise")
                matrix = pd.DataFrame(found.to_numpy(float), columns=found.columns)
        except Exception as error:  # A formula may hold any expression.
            cause = self.restored(str(error).splitlines()[0])
            raise ValueError(
                f"The formula cannot be worked out: {cause} The study's columns are {self.names}, "
                "and C(column) takes one as categories."
            ) from None
        matrix = matrix.rename(columns=self.restored)
        if len(broken := matrix.columns[~np.isfinite(matrix).all()]):
            raise ValueError(f"{broken[0]} is infinite for some people, as the log of 0 is.")
        return matrix


def _numbers(outcome: Outcome) -> Floats:
    return outcome.values @ (np.ones(1) if outcome.is_mean else np.array(outcome.levels, float))


def model_of(study: Study, formula: str, inside: Mask, is_linear: bool) -> Model:
    """Among the people ``inside`` the denominator who answered every column that is named."""
    if not isinstance(formula, str) or not re.fullmatch(r"[^~]*[^~\s][^~]*~[^~]*", formula):
        raise ValueError(
            f'Write the formula as "outcome ~ predictors", as in "hiv ~ age", not {formula!r}.'
        )
    left, right = (side.strip() for side in formula.split("~"))
    columns = _Columns(study)
    right, predictors = columns.aliased(right), list(columns.found.values())
    if re.search(r"(^|[+*:\s])\.($|[-+*:\s])", right):
        raise ValueError("Name each predictor in the formula, in place of the dot.")
    if re.search(r"(^|[-+*:])\s*_v\d+_\s*(\^|\*\*)", re.sub(r"\([^()]*\)", "()", right)):
        raise ValueError("In a formula, x**2 and x^2 mean x alone. Write a square as I(x**2).")
    name = left.strip("`") if re.fullmatch("`[^`]*`", left) else left
    is_level = "==" not in name and any(name.startswith(f"{x}=") for x in columns.names)
    is_column = name in columns.names or name.isidentifier()
    outcome = outcome_of(study, name) if is_column or is_level else None
    left = "" if outcome else columns.aliased(left)
    named = [*columns.found.values(), *filter(None, [outcome])]
    used = np.logical_and.reduce([inside, *(each.known for each in named)])
    if not used.any():
        raise ValueError("Nobody in the denominator answered every column of the formula.")
    if outcome is None:
        values = np.zeros((study.n, 1))
        values[used] = columns.matrix(f"0 + I(({left}) * 1.0)", used)
        outcome = Outcome(name, ["mean"], values, used, True, "mean")
        if np.isin(values, [0, 1]).all():
            outcome = Outcome(
                name, [0, 1], np.hstack([used[:, None] - values, values]), used, False
            )
    for each in [outcome, *predictors]:
        if not np.ptp(each.values[used], axis=0).any():
            raise ValueError(
                f"{each.name!r} is the same for all who answered every "
                "column of the formula, so it can explain nothing and nothing can explain it."
            )
    response, cautions = _response(outcome, columns.are_numbers(outcome), is_linear, is_level)
    matrix = columns.matrix(right, used)
    if matrix.empty:
        raise ValueError("The formula has no terms. For the intercept alone, write 1 after the ~.")
    cautions += [
        f"{each.name!r} was taken as an amount. If its numbers are codes for categories, write "
        f"C({each.name})."
        for each in predictors
        if each.name in matrix and not each.is_mean and np.ptp(_numbers(each)[used]) != 1
    ]
    return Model(response, outcome, predictors, used, matrix, cautions)


def _response(
    outcome: Outcome, are_numbers: bool, is_linear: bool, is_chosen: bool
) -> tuple[Outcome, list[str]]:
    """Numbers as they are, or the indicator of one of two categories."""
    name, levels, cautions = outcome.name, outcome.levels, []
    if are_numbers and (is_linear or len(levels) != 2):
        values = _numbers(outcome)
        if not outcome.is_mean and levels != [0, 1]:
            cautions.append(
                f"{name!r} was taken as an amount. If its numbers are codes for categories, choose "
                f"one, as in {name}={levels[0]} ~ ..."
            )
    elif len(levels) != 2:
        raise ValueError(
            f"The outcome {name!r} has {len(levels)} categories. Choose one to set against the "
            f'rest, as in "{name}=CATEGORY ~ ...".'
        )
    else:
        is_yes = [bool(_YES.fullmatch(str(level))) for level in levels]
        k = 0 if is_chosen or (is_yes == [True, False] and not are_numbers) else 1
        values = outcome.values[:, k]
        if levels != [0, 1]:
            name = f"{name}={levels[k]}"
        if not (is_chosen or is_yes[k]):
            cautions.append(
                f"The outcome is {name}. For the other category, write "
                f"{outcome.name}={levels[0]} ~ ..."
            )
    return Outcome(name, ["mean"], values[:, None], outcome.known, True, "mean"), cautions
