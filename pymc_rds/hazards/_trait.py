"""The hazard ratio of a recruiter's trait."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._study.codebook import Entry, answers_named
from .._study.disclosure import SMALLEST_CATEGORY, shown_comparisons
from .._study.pace import Cuts, Factor
from .._study.study import Study
from .._study.traits import as_given, entry_of, person_values, term_values
from .._terms.base import StoredTerm, is_variable, label_of
from .._terms.coefficients import Coefficient
from .._terms.printing import WITHHELD, call, shown_column
from ._steps import delays_of
from ._term import (
    HazardEffect,
    HazardTerm,
    between_values,
    by_person,
    checked_vector,
    numbers,
)
from ._together import window_of

if TYPE_CHECKING:
    import networkx as nx

_MANY_CATEGORIES = 10
_AT_ONCE = 0.05  # A delay below this share of the mean one.
_MAIN_PERIOD = 0.2, 0.7  # Quantiles of the other delays.
_NOISE = 20  # The variance that each recruit at once adds to the score, found by simulation.


class Trait(HazardTerm, kind="hazards.Trait"):
    """Let a trait of the recruiter multiply their rate, as in a proportional hazards model.

    For the trait ``sex``, the model records the coefficient as ``<graph name>_trait_sex``, and its
    exponential as ``<graph name>_trait_sex_hazard_ratio``.

    The ratio is that of the *main period* after a person's interview, in which the middle half of
    the recruits come. The earliest were often brought along, whatever the recruiter's pace. The
    latest compare people of whom many will never recruit. Both would pull the ratio toward 1.
    Recruits who come at once also come in clusters, so the interval widens with their number.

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
    outside
        What is added to ``coef`` before and after the main period. By default it is 0 if ``coef``
        is numbers, and otherwise has the default prior of ``coef``. It is recorded as
        ``<graph name>_trait_sex_outside``. At 0 this is the plain proportional hazards model.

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
        outside: Any = None,
    ) -> None:
        super().__init__(checked_vector(coef, "The coef of Trait"))
        if kind not in (None, "categorical", "numeric"):
            raise ValueError(f"kind must be 'categorical' or 'numeric', not {kind!r}.")
        if kind == "numeric" and reference is not None:
            raise ValueError("A numeric trait has no reference. Leave it out, or change kind.")
        self.trait, self.kind, self.reference = trait, kind, reference
        self._name = trait if isinstance(trait, str) else None
        self.outside = checked_vector(outside, "The outside of Trait")
        if outside is None:
            self._has_period = self.coef is None or is_variable(self.coef)
        else:
            self._has_period = is_variable(outside) or bool(np.any(outside))
        self._period: dict[str, Any] | None = None

    @classmethod
    def _rebuilt(cls, arguments: dict[str, Any]) -> Self:
        own = {key: value for key, value in arguments.items() if key not in ("name", "period")}
        term = cls(**own, outside=None if "period" in arguments else 0)
        term._name, term._period = arguments["name"], arguments.get("period")
        term._is_rebuilt = True
        return term

    @property
    def _label(self) -> str:
        return label_of("trait", self._name)

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        words = f"Hazard ratio for {label_of(self._name) or 'the trait'}"
        outside = Coefficient(f"{self._label}_outside", self.outside, None)
        is_known = self.coef is not None and not is_variable(self.coef)
        error = Coefficient(f"{self._label}_error", 0 if is_known else None, None)
        main = Coefficient(self._label, self.coef, words)
        return (main, outside, error) if self._has_period else (main,)

    @property
    def _columns(self) -> tuple[Any, ...]:
        return (self._name,)

    def _effect(self, study: Study) -> list[HazardEffect]:
        trait = (as_given if self._is_rebuilt else person_values)(study, self.trait)
        effect = self._applied(trait, entry_of(study, trait.name))
        if effect.labels is not None and not self._is_rebuilt:
            _warn_if_mostly_rare(trait)
        arguments = {**effect.arguments, "name": self._name}
        main = effect._replace(arguments=arguments, title=self._name or "Trait", has_ratio=True)
        if not self._has_period:
            return [main]
        arguments["period"] = period = self._period or _main_period(study)

        def levels(episodes: pd.DataFrame) -> NDArray[np.int64]:
            is_outside = np.searchsorted(period["cuts"], episodes["delay"], side="right") != 1
            return episodes["person"].to_numpy() + study.n * is_outside

        basis = np.vstack([np.zeros_like(main.basis), main.basis - main.basis.mean(axis=0)])
        errors = period["error"] * main.basis / main.basis.std(axis=0)
        return [
            main,
            effect._replace(basis=basis, levels=levels, cuts=Cuts(delays=period["cuts"])),
            effect._replace(basis=errors, prior=lambda pm: pm.Normal.dist(0, 1)),
        ]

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
        if self._has_period:
            raise ValueError("simulate has one hazard ratio at all times. Leave outside out.")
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
        given = shown_column(self.trait), *filter(None, coefs[:1])
        outside = coefs[1] if self._has_period else None if self.outside is None else "0"
        return call(type(self).__name__, *given, kind=kind, reference=reference, outside=outside)

    def _stored(
        self, arguments: dict[str, Any] | None, coefs: Sequence[str] | None = None
    ) -> StoredTerm:
        stored = super()._stored(arguments, coefs)
        if not arguments or arguments.get("kind") != "categorical":
            return stored
        sizes, reference = arguments["trait"].value_counts(), arguments["reference"]
        levels = shown_comparisons(dict(sizes), reference)
        if sizes[reference] < SMALLEST_CATEGORY:
            stored = stored._replace(text=self._printed(coefs or (None, None), WITHHELD))
        return stored._replace(meanings=tuple(m._replace(levels=levels) for m in stored.meanings))


def _main_period(study: Study) -> dict[str, Any]:
    """The delays at which it begins and ends, and the SD of the error for one SD of a trait.

    It is all the time if the delays are too few for two cuts.
    """
    delays = delays_of(study)
    at_once = delays < max(_AT_ONCE * delays.mean(), window_of(study))
    cuts = between_values(delays[~at_once], _MAIN_PERIOD).tolist()
    return {
        "cuts": cuts if len(cuts) == 2 else [float(delays.max()) * 1e-9 or 1e-300],
        "error": float(np.sqrt(_NOISE * at_once.sum()) / len(delays)),
    }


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
