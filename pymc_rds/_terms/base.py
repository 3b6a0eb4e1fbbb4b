"""The base of the three families of terms: priors, hazards and evidence."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .coefficients import Coefficient, Limit, Meaning
from .compat import as_tensor
from .printing import call, shown


class StoredTerm(NamedTuple):
    """What a result remembers of a term. It holds data only."""

    kind: str
    """The name under which the term's class is registered."""
    text: str
    """The term as it prints. It goes into reports, so it shows no id and no answer."""
    arguments: dict[str, Any] | None
    """What `Term._rebuilt` needs, coefficients aside. None if nothing can rebuild the term."""
    columns: tuple[Any, ...] = ()
    """The survey columns that the arguments reveal. None stands for values without a name."""
    n_coefs: int = 1
    """How many coefficients the term has."""
    meanings: tuple[Meaning, ...] = ()
    """One for each coefficient."""
    reveals_ties: bool = True
    """See `Term._reveals_ties`."""

    def keeping(self, columns: Collection[Any]) -> StoredTerm:
        """The term, without its arguments if they reveal any other column than these."""
        if all(name is not None and name in columns for name in self.columns):
            return self
        return self._replace(arguments=None)

    @property
    def is_code(self) -> bool:
        """Whether the term is a user's code, which no result holds."""
        return self.kind not in _KINDS

    def rebuilt(self) -> Term | None:
        """The term with stand-in coefficients, or None if the result does not hold enough."""
        if self.arguments is None or self.is_code:
            return None
        return _KINDS[self.kind]._rebuilt(self.arguments)


class Sum:
    """Terms of one family, added with ``+``. Each family subclasses this once."""

    _family: ClassVar[type[Any]]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if Sum in cls.__bases__:
            cls._family = cls

    def __init__(self, *terms: Any) -> None:
        self._terms = terms

    @property
    def terms(self) -> tuple[Any, ...]:
        """The terms, in the order added."""
        return self._terms

    def __add__(self, other: Sum) -> Any:
        if not isinstance(other, self._family):
            return NotImplemented
        return self._family(*self.terms, *other.terms)

    def __radd__(self, other: int) -> Self:
        return self if isinstance(other, int) and other == 0 else NotImplemented  # For sum().

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


class Term:
    """One term. A family's terms derive from this class and from the family's `Sum`.

    A class that can be rebuilt from a result says so with ``class Edges(PriorTerm, kind="Edges")``.
    The kind is written into saved files, so it never changes. A user's subclass inherits it.
    """

    _kind: ClassVar[str] = ""
    _reveals_ties: ClassVar[bool] = True
    """Whether a drawn graph may show ties that people reported. No shared page draws one then."""

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind is not None:
            cls._kind, _KINDS[kind] = kind, cls
        elif "_effect" in vars(cls):  # It no longer does what its parent would be rebuilt to do.
            cls._kind, cls._reveals_ties = "", vars(cls).get("_reveals_ties", True)

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        """The term's coefficients, in the order in which its effect takes them."""
        raise NotImplementedError

    def _limits(self, study: Any) -> tuple[Limit, ...]:
        """The range of each of `_coefficients`. A term overrides this if the study narrows one."""
        return tuple(coefficient.limit for coefficient in self._coefficients)

    @property
    def _columns(self) -> tuple[Any, ...]:
        """See `StoredTerm.columns`."""
        return ()

    @property
    def _label(self) -> str:
        """The class's name in snake case."""
        return re.sub("(?<=.)(?=[A-Z])", "_", type(self).__name__).lower()

    def _printed(self, coefs: Sequence[str]) -> str:
        """The call that makes the term, given the text of each of `_coefficients`.

        A term with further arguments overrides this, and never shows an id or an answer.
        """
        return call(type(self).__name__, *coefs)

    def __repr__(self) -> str:
        return self._printed([shown(coefficient.value) for coefficient in self._coefficients])

    def _stored(
        self, arguments: dict[str, Any] | None, coefs: Sequence[str] | None = None
    ) -> StoredTerm:
        """Describe the term, given the arguments of its effect on one study.

        ``coefs`` has the text of the coefficients in the model, where they may have been replaced.
        """
        kind = self._kind or type(self).__name__
        text = repr(self) if coefs is None else self._printed(coefs)
        meanings = tuple(Meaning(each.label, each.words) for each in self._coefficients)
        arguments = arguments if self._kind else None
        return StoredTerm(
            kind, text, arguments, self._columns, len(meanings), meanings, self._reveals_ties
        )

    @classmethod
    def _rebuilt(cls, arguments: dict[str, Any]) -> Self:
        """The term that has the same effect as the stored one."""
        return cls(**arguments)


_KINDS: dict[str, type[Term]] = {}


def is_variable(value: Any) -> bool:
    """Whether a value is a PyMC expression or ``.dist()``, found out without importing PyMC."""
    return hasattr(value, "owner")


def checked_coefficient(
    value: Any, subject: str, low: float = -np.inf, high: float = np.inf
) -> Any:
    """A scalar variable as it is, or a number strictly between the bounds as a float."""
    if is_variable(value):
        if value.ndim:
            raise ValueError(
                f"{subject} must be a scalar. Index the variable, and add one term for each entry. "
                "A prior on ties can also take a log weight for each pair, in priors.Pairs."
            )
        return as_tensor(value)
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf" or not low < value < high:
        raise ValueError(
            f"{subject} must be {Limit(None, low, high)} or a PyMC variable, not {value!r}."
        )
    return float(value)


def label_of(*parts: Any) -> str:
    """Join words and column names into a variable's name. Values without a name add nothing."""
    words = [word for part in parts if isinstance(part, str) for word in re.findall(r"\w+", part)]
    return "_".join(words)
