"""`regression`: a weighted fit, with the variance that `prevalence` uses."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from . import cautions
from .denominators import Mask
from .forest import Floats
from .formulas import Model, model_of
from .intervals import t_interval
from .survey import Answers, Survey
from .table import check_prob

FAMILIES = ("linear", "logistic", "log")


def regression(
    source: Any,
    formula: str,
    *,
    family: str = "linear",
    population_size: Any = None,
    prob: float = 0.9,
    name: str | None = None,
    balance: Any = None,
    among: Any = None,
    site: Any = None,
    method: str | None = None,
) -> pd.DataFrame:
    """Estimate differences, odds ratios or prevalence ratios in the population.

    The fit has the weights that `prevalence` gives the outcome, and its standard errors allow for
    who recruited whom. People who did not answer a column of the formula are left out of the fit,
    and stay in the trees.

    Parameters
    ----------
    source, population_size, prob, name, balance, among, site, method
        As for `prevalence`.
    formula
        Such as ``"hiv ~ age + sex"``, in the notation of R and formulaic. Text is taken as
        categories, and numbers as amounts unless you write ``C(district)``. To choose the outcome's
        category, write ``"hiv=positive ~ age"``. Expressions such as ``np.log(income)`` are run as
        Python.
    family
        ``"linear"`` for differences, ``"logistic"`` for odds ratios, or ``"log"`` for prevalence
        ratios, by Poisson regression.

    Returns
    -------
    DataFrame
        A row for each coefficient, the intercept first. ``attrs["outcome"]`` says what is modelled.

        - ``estimate``, ``se``, ``low``, ``high``: on the scale of the link.
        - ``p_value``: two-sided, for a coefficient of 0.
        - ``ratio``, ``ratio_low``, ``ratio_high``: their exponentials, unless the family is linear.
          The intercept's is the odds or the prevalence where every other term is 0.
        - ``n``: the respondents in the fit. ``missing`` were left out for a blank.
        - ``caution``: why the row should not be trusted, or an empty string.
        - ``balanced_on``: as for `prevalence`.

    Raises
    ------
    ValueError
        If a coefficient has no finite estimate: a column is constant, is determined by the others,
        or predicts the outcome perfectly.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> table = rds.regression(rds.example_study(), "sex=male ~ age", family="logistic")
    >>> table.index.tolist()
    ['Intercept', 'age']
    >>> low, high = table.loc["age", ["ratio_low", "ratio_high"]]
    >>> bool(0.8 < low < high < 1.2)
    True
    """
    survey = Survey(
        source,
        population_size=population_size,
        name=name,
        balance=balance,
        among=among,
        site=site,
        method=method,
    )
    return regression_of(survey, formula, family, prob).table


class Regression(NamedTuple):
    """The table of `regression`, and what it was made from."""

    table: pd.DataFrame
    survey: Survey
    model: Model
    family: str
    cautions: dict[str, list[str]]
    """By term."""


def regression_of(
    survey: Survey, formula: str, family: str = "linear", prob: float = 0.9
) -> Regression:
    """`regression`, with all that sharing its table needs."""
    check_prob(prob)
    if family not in FAMILIES:
        raise ValueError(f"family must be one of {list(FAMILIES)}, not {family!r}.")
    model = model_of(survey.study, formula, survey.among.inside, family == "linear")
    used, answers = model.used, survey.answers(model.used, survey.among.inside)
    weights = survey.weights(model.outcome)
    shares, influence = (
        survey.shares(weights, answers),
        np.zeros((len(used), model.matrix.shape[1])),
    )
    estimate, influence[used], df = _fit(model, shares[used], family)
    # A test asks about the process behind the population, so sampling much of it gains nothing.
    found = survey.precision(weights, influence, answers, is_finite=False)
    found = found._replace(se=np.where(df > 0, found.se, np.nan), df=np.minimum(found.df, df))
    low, high = t_interval(estimate, found, prob)
    columns = {"estimate": estimate, "se": found.se, "low": low, "high": high}
    columns["p_value"] = 2 * special.stdtr(found.df, -abs(estimate / found.se))
    if family != "linear":
        with np.errstate(over="ignore"):
            columns |= {
                "ratio": np.exp(estimate),
                "ratio_low": np.exp(low),
                "ratio_high": np.exp(high),
            }
    said = _cautions(survey, model, answers, shares, np.isnan(found.se))
    table = pd.DataFrame(columns, pd.Index(model.matrix.columns, name="term")).assign(
        n=used.sum(),
        missing=(survey.among.inside & ~used).sum(),
        caution=list(map(" ".join, said.values())),
        balanced_on=", ".join(survey.balanced_on(used)),
    )
    table.attrs.update(
        prob=prob, population_size=survey.size, family=family, outcome=model.response.name
    )
    table.attrs["balance"] = survey.balanced_on()
    return Regression(table, survey, model, family, said)


def _fit(model: Model, shares: Floats, family: str) -> tuple[Floats, Floats, Floats]:
    """The coefficients, each person's influence values, and each coefficient's degrees of freedom.

    The last are 0 for a coefficient that rests on one person.
    """
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    y, scale = model.response.values[model.used, 0], abs(model.matrix.to_numpy()).max(axis=0)
    x = model.matrix.to_numpy() / np.where(scale > 0, scale, 1)
    _check(model, x, y, family)
    kind = {"linear": families.Gaussian, "logistic": families.Binomial, "log": families.Poisson}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Each cause has an error of its own here.
        fit = GLM(y, x, kind[family](), var_weights=shares * len(y)).fit(tol=1e-10)
        mean, variance = fit.mu, fit.family.variance(fit.mu)
    if family != "linear" and (not fit.converged or variance.min() < 1e-5 * variance.max()):
        _check_separation(model, x, y, family)
    if np.allclose(mean, y, rtol=0, atol=1e-9 * np.ptp(y)):
        raise ValueError(f"The terms determine {model.response.name!r} exactly. Leave one out.")
    if not fit.converged and family != "linear":
        raise ValueError("The fit did not converge. Look for extreme values, or use fewer terms.")
    # With a canonical link, the Hessian is the weighted mean of variance * x x'.
    inverse = np.linalg.pinv(x * np.sqrt(shares * variance)[:, None])
    pull = x @ inverse @ inverse.T
    leverage = shares * variance * (pull * x).sum(axis=1)
    is_alone = leverage > 1 - 1e-8
    # Residuals are too small where leverage is high. This is the correction known as HC2.
    residual = (y - mean) / np.sqrt(np.where(is_alone, np.inf, 1 - leverage))
    # Satterthwaite's rule gives a category of few people few degrees of freedom.
    parts = pull**2 * variance[:, None]
    parts /= parts.sum(axis=0)
    df = np.where(
        parts[is_alone].sum(axis=0) > 1e-8, 0, np.maximum(1 / (parts**2).sum(axis=0) - 1, 1)
    )
    return fit.params / scale, pull * residual[:, None] / scale, df


def _check(model: Model, x: Floats, y: Floats, family: str) -> None:
    name = model.response.name
    if family == "logistic" and not np.isin(y, [0, 1]).all():
        raise ValueError(
            f"A logistic regression needs an outcome with two values, and {name!r} has more. "
            f'Choose a category or a threshold, as in "{name}=1 ~ ..." or "{name} > 1 ~ ...".'
        )
    if family == "log" and y.min() < 0:
        raise ValueError(f'{name!r} has negative values, which have no ratio. Use family="linear".')
    if len(y) <= x.shape[1]:
        raise ValueError(
            f"Only {len(y)} people answered every column, for {x.shape[1]} coefficients. Use fewer."
        )
    is_redundant = abs(np.diag(np.linalg.qr(x, mode="r"))) < 1e-9 * np.sqrt(len(y))
    if is_redundant.any():
        raise ValueError(
            f"The term {model.matrix.columns[is_redundant][0]} is constant, or is determined by "
            "the terms before it. Leave it out, or merge categories."
        )


def _check_separation(model: Model, x: Floats, y: Floats, family: str) -> None:
    """Look for a direction in which the likelihood rises for ever, by linear programming."""
    is_fixed = (y > 0) & (family == "log")
    signed = (np.where(y > 0, 1, -1)[:, None] * x)[~is_fixed]
    zeros = np.zeros(len(y))
    found = optimize.linprog(
        -signed.sum(axis=0), -signed, zeros[~is_fixed], x[is_fixed], zeros[is_fixed], (-1, 1)
    )
    if found.success and -found.fun > 1e-6:
        terms = model.matrix.columns[abs(found.x) > 1e-6].drop("Intercept", errors="ignore")
        raise ValueError(
            f"Separation: {', '.join(terms)} predicts {model.response.name!r} perfectly for some "
            "people, as in a category with no cases, so its ratio would be 0 or infinite. Merge "
            "categories, or leave the term out."
        )


def _cautions(
    survey: Survey, model: Model, answers: Answers, shares: Floats, has_no_se: Mask
) -> dict[str, list[str]]:
    used, names = model.used, [each.name for each in model.predictors]
    y = model.response.values[used, 0]
    cases = y > 0 if np.isin(y, [0, 1]).all() else None
    general = [
        cautions.of_fit(survey),
        cautions.of_degrees(survey, used),
        "" if survey.site and survey.site.name in names else cautions.of_sites(survey, used),
        *model.cautions,
        cautions.of_numbers(None, len(y)),
        cautions.of_missing(answers, survey.among.inside),
        cautions.of_weight(shares[used], cases),
    ]
    said = {}
    for (term, column), is_blank in zip(model.matrix.items(), has_no_se, strict=True):
        own = "It rests on one person, so there is no interval." if is_blank else ""
        own = own or cautions.of_term(column.to_numpy(), cases)
        said[term] = [text for text in (*general, own) if text]
    return said
