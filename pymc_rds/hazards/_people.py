"""Terms on how people differ in their rates."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._study.codebook import Entry, answers_named
from .._study.disclosure import SMALLEST_CATEGORY, shown_comparisons
from .._study.pace import Factor
from .._study.study import Study
from .._study.traits import as_given, entry_of, person_values, term_values
from .._terms.base import StoredTerm, checked_coefficient, label_of
from .._terms.coefficients import Coefficient
from .._terms.printing import WITHHELD, call, shown_column
from ._term import HazardEffect, HazardTerm, by_person, checked_vector, numbers

if TYPE_CHECKING:
    import networkx as nx

_MANY_CATEGORIES = 10


def log_degrees(degrees: ArrayLike) -> NDArray[np.float64]:
    return np.log(np.maximum(degrees, 1))


class Degree(HazardTerm, kind="hazards.Degree"):
    """Let the rate along one edge go as the recruiter's degree to a power.

    Parameters
    ----------
    power
        At 0 people recruit in proportion to their degree, as in the paper. At -1 degree makes no
        difference to how much they recruit. By default it is Normal(0, 0.5), and is recorded as
        ``<graph name>_degree_power``.
    """

    _label = "degree_power"
    _words = "Power of degree in the rate (at -1, degree does not matter)"

    def __init__(self, power: Any = None) -> None:
        super().__init__(None if power is None else checked_coefficient(power, "Degree's power"))

    def _effect(self, study: Study) -> list[HazardEffect]:
        logs = log_degrees(study.degrees)
        return [
            HazardEffect(
                {},
                logs[:, None],
                lambda pm: pm.Normal.dist(0, 0.5),
                title="Degree",
                axis=("Recruiter's degree", np.exp(logs)),
            )
        ]

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        logs = log_degrees([degree for _, degree in population.degree])
        return by_person(dict(zip(population, self.coef * (logs - logs.mean()), strict=True)))


class Willingness(HazardTerm, kind="hazards.Willingness"):
    """Give each person a rate of their own, which survival analysis calls a frailty.

    The log of each person's factor is normal with mean 0. When they differ widely, many have so
    low a rate that they never recruit. The factors are sampled, but have no rows in the posterior.

    Parameters
    ----------
    sd
        The standard deviation of the log factors. By default it is Exponential with mean 0.5,
        and is recorded as ``<graph name>_willingness_sd``.
    """

    _label = "willingness_sd"
    _words = "Spread of people's willingness (SD of the log rate)"

    def __init__(self, sd: Any = None) -> None:
        super().__init__(None if sd is None else checked_coefficient(sd, "Willingness's sd", 0))

    def _effect(self, study: Study) -> list[HazardEffect]:
        return [
            HazardEffect(
                {}, np.zeros((study.n, 1)), lambda pm: pm.Exponential.dist(2), has_scores=True
            )
        ]

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        logs = rng.normal(0, self.coef, len(population))
        return by_person(dict(zip(population, logs, strict=True)))


class Trait(HazardTerm, kind="hazards.Trait"):
    """Let a trait of the recruiter multiply their rate, as in a proportional hazards model.

    For the trait ``sex``, the model records the coefficient as ``<graph name>_trait_sex``, and its
    exponential as ``<graph name>_trait_sex_hazard_ratio``.

    Parameters
    ----------
    trait
        A column of ``study.traits``, a Series indexed by id, or an array in the order of
        ``study.ids``. A missing value is an error.
    coef
        The log hazard ratio: for one unit of a number, or of each other category against the
        reference, in sorted order. By default it is Normal(0, 1) for a category, and has an SD of
        0.5 for one SD of a number.
    kind
        ``"categorical"`` or ``"numeric"``. By default it is what the column holds. Whole numbers
        that could be either are an error unless ``kind`` is given.
    reference
        The category that the others are compared with; by default the first in sorted order.

    Notes
    -----
    A category of fewer than five people is called ``<rare 1>``, ``<rare 2>`` and so on in
    `summary`, in figures, in the report and in a file that is saved without the trait.

    Examples
    --------
    >>> from pymc_rds import hazards
    >>> hazard = hazards.Trait("sex", reference="male") + hazards.Trait("age", kind="numeric")
    """

    _is_rebuilt = False

    def __init__(
        self,
        trait: Any,
        coef: Any = None,
        kind: Literal["categorical", "numeric"] | None = None,
        reference: Any = None,
    ) -> None:
        super().__init__(checked_vector(coef, "The coef of Trait"))
        if kind not in (None, "categorical", "numeric"):
            raise ValueError(f"kind must be 'categorical' or 'numeric', not {kind!r}.")
        if kind == "numeric" and reference is not None:
            raise ValueError("A numeric trait has no reference. Leave it out, or change kind.")
        self.trait, self.kind, self.reference = trait, kind, reference
        self._name = trait if isinstance(trait, str) else None

    @classmethod
    def _rebuilt(cls, arguments: dict[str, Any]) -> Self:
        term = cls(**{key: value for key, value in arguments.items() if key != "name"})
        term._name, term._is_rebuilt = arguments["name"], True
        return term

    @property
    def _label(self) -> str:
        return label_of("trait", self._name)

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        words = f"Hazard ratio for {label_of(self._name) or 'the trait'}"
        return (Coefficient(self._label, self.coef, words),)

    @property
    def _columns(self) -> tuple[Any, ...]:
        return (self._name,)

    def _effect(self, study: Study) -> list[HazardEffect]:
        trait = (as_given if self._is_rebuilt else person_values)(study, self.trait)
        effect = self._applied(trait, entry_of(study, trait.name))
        if effect.labels is not None and not self._is_rebuilt:
            _warn_if_mostly_rare(trait)
        arguments = {**effect.arguments, "name": self._name}
        return [effect._replace(arguments=arguments, title=self._name or "Trait", has_ratio=True)]

    def _applied(self, trait: pd.Series, entry: Entry) -> HazardEffect:
        subject = f"The trait {trait.name or 'given'}"
        if trait.nunique() < 2:
            raise ValueError(f"{subject} is the same for everyone, so leave its term out.")
        kind = self.kind if self.reference is None else "categorical"
        trait, found = term_values(trait, entry, kind, ("categorical", "numeric"))
        if found == "numeric":
            values = trait.to_numpy(float)
            arguments = {"trait": values, "kind": "numeric"}
            sd = 0.5 / values.std()
            return HazardEffect(arguments, values[:, None], lambda pm: pm.Normal.dist(0, sd))

        codes, categories = pd.factorize(trait, sort=True)
        names = [str(category) for category in categories]
        meant = (
            categories
            if self.reference is None
            else answers_named(self.reference, categories, entry)
        )
        if not len(meant):
            raise ValueError(f"{subject} has no category {self.reference!r}. It has {names[:20]}.")
        reference = list(categories).index(meant[0])
        others = np.delete(np.arange(len(names)), reference)
        stored = pd.Categorical.from_codes(codes, names)
        return HazardEffect(
            {"trait": stored, "kind": "categorical", "reference": names[reference]},
            (codes[:, None] == others).astype(float),
            lambda pm: pm.Normal.dist(0, 1),
            labels=[f"{names[other]} vs {names[reference]}" for other in others],
        )

    def _simulated(self, population: nx.Graph, rng: np.random.Generator) -> Factor:
        name = self._name
        trait = pd.Series([facts.get(name) for facts in population.nodes.values()], name=name)
        if trait.isna().any():
            raise ValueError(f"To simulate, {self!r} must name an attribute that every node has.")
        basis = self._applied(trait, Entry()).basis
        logs = (basis - basis.mean(axis=0)) @ numbers(self, self.coef, basis.shape[1])
        return by_person(dict(zip(population, logs, strict=True)))

    def _printed(self, coefs: Sequence[str | None], reference: str | None = None) -> str:
        kind = self.kind and repr(self.kind)
        reference = None if self.reference is None else reference or repr(self.reference)
        given = shown_column(self.trait), *filter(None, coefs)
        return call(type(self).__name__, *given, kind=kind, reference=reference)

    def _stored(
        self, arguments: dict[str, Any] | None, coefs: Sequence[str] | None = None
    ) -> StoredTerm:
        stored = super()._stored(arguments, coefs)
        if not arguments or arguments.get("kind") != "categorical":
            return stored
        sizes, reference = arguments["trait"].value_counts(), arguments["reference"]
        levels = shown_comparisons(dict(sizes), reference)
        if sizes[reference] < SMALLEST_CATEGORY:
            stored = stored._replace(text=self._printed(coefs or (), WITHHELD))
        return stored._replace(meanings=(stored.meanings[0]._replace(levels=levels),))


def _warn_if_mostly_rare(trait: pd.Series) -> None:
    sizes = trait.value_counts()
    rare = sizes[sizes.between(1, SMALLEST_CATEGORY - 1)]
    if len(rare) >= _MANY_CATEGORIES and rare.sum() > len(trait) / 2:
        warnings.warn(
            f"The trait {trait.name or 'given'} has {len(rare):,} categories of fewer than "
            f"{SMALLEST_CATEGORY} people. Their hazard ratios say little, and no shared output "
            "names them. Group the values, or turn dates and amounts into numbers.",
            stacklevel=2,
        )
