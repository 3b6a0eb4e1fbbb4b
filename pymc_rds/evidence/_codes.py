"""Short codes of the contacts that each person names.

References
----------
Khan, B. and others (arXiv:1710.03953), and the R package pnspop, for the design of such surveys.
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any, Self

import numpy as np

from .._study.study import Study
from .._terms.coefficients import Coefficient, Limit
from .._terms.printing import call
from ._lists import list_columns
from ._mentions import Mentions
from ._term import RECALL, EvidenceTerm, checked_name


class ContactCodes(EvidenceTerm, kind="ContactCodes"):
    """Each person's short code, and the codes of contacts that they named.

    A person names each of their contacts with the chance ``recall``, or less if their list would
    run out of columns. Any code is also on the list by accident with a small chance, since contacts
    outside the study share codes with respondents. One mention is explained once: a second tie to
    someone with the same code gains almost nothing. An empty list or a blank code says nothing.

    Matching codes links people. Use it only in a study whose consent covers that.

    Parameters
    ----------
    own
        The column of ``study.traits`` with each person's own code. Codes are text, and match as
        coupon codes do: exactly, or else without letter case, spaces and leading zeros.
    named
        The columns with the codes of contacts, or the name that they share before their numbers.
        A cell may hold several codes between spaces or punctuation. The defaults are pnspop's.
    n_codes
        How many codes are possible, each as likely as any other: 10000 for four random digits.
    recall
        The chance that a contact is named: a number, a ``.dist()`` or a PyMC variable. By default
        it is unknown, Uniform(0, 1), and is recorded as ``<graph name>_codes_recall``.
    use_recruitment
        Whether recruiters and recruits are named like any other contact, and so help to reveal the
        recall. Pass False if the survey left them out, or prompted for them.

    Notes
    -----
    The share of named contacts who are outside the study sets the chance of accidents. It is
    unknown, Uniform(0, 1), and is recorded as ``<graph name>_codes_outside``. The mentions of codes
    that no respondent has reveal it.

    Examples
    --------
    >>> import pymc_rds as rds
    >>> rds.evidence.ContactCodes(n_codes=10_000, recall=0.6)
    ContactCodes('subject_hash', 'friend_hash', n_codes=10000, recall=0.6)
    """

    def __init__(
        self,
        own: str = "subject_hash",
        named: str | Sequence[str] = "friend_hash",
        n_codes: int | None = None,
        recall: Any = None,
        use_recruitment: bool = True,
    ) -> None:
        import pymc as pm

        super().__init__(pm.Beta.dist(1, 1) if recall is None else recall)
        self._outside = pm.Beta.dist(1, 1)
        if not isinstance(n_codes, Real) or not 2 <= n_codes < 1e200 or n_codes % 1:
            raise ValueError(
                "n_codes must be the number of possible codes, such as 10000 for four digits, "
                f"not {n_codes!r}."
            )
        self.own: str = checked_name(own, "own")
        self.n_codes: int = int(n_codes)
        self.use_recruitment: bool = bool(use_recruitment)
        if not isinstance(named, str):
            names = named if isinstance(named, Sequence) or np.ndim(named) == 1 else [named]
            named = list(dict.fromkeys(checked_name(name, "Each of named") for name in names))
            if not named or own in named:
                raise ValueError("named must list one column or more, and not that of own codes.")
        self.named: str | Sequence[str] = named

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        outside = Limit("share outside the study", 0, 1, includes_high=True)
        return (
            Coefficient("codes_recall", self.recall, "Chance that a contact is named", RECALL),
            Coefficient("codes_outside", self._outside, None, outside),
        )

    def _printed(self, coefs: Sequence[str]) -> str:
        columns = repr(self.own), repr(self.named)
        used = None if self.use_recruitment else "False"
        keywords = {"n_codes": str(self.n_codes), "recall": coefs[0], "use_recruitment": used}
        return call("ContactCodes", *columns, **keywords)

    def _stored(self, arguments: dict[str, Any] | None, coefs: Sequence[str] | None = None) -> Any:
        columns = (self.own, *arguments["named"]) if arguments else ()  # Only a study has them.
        return super()._stored(arguments, coefs)._replace(columns=columns)

    def _effect(self, study: Study) -> Mentions:
        named = [name for name in list_columns(study.traits, self.named) if name != self.own]
        return Mentions(study, self.own, named, self.n_codes, self.use_recruitment, self._strictly)

    @classmethod
    def _rebuilt(cls, arguments: dict[str, Any]) -> Self:
        term = cls(**{name: one for name, one in arguments.items() if name != "strictly"})
        term._strictly = arguments.get("strictly", False)
        return term
