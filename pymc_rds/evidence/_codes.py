"""Short codes of the contacts that each person names.

References
----------
Khan, B. and others (arXiv:1710.03953), and the R package pnspop, for the design of such surveys.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, Self

import numpy as np

from .._study.study import Study
from .._terms.base import checked_coefficient, is_variable
from .._terms.coefficients import Coefficient, Limit
from .._terms.printing import call
from ..priors import ReportedDegrees
from ._lists import list_columns, read_lists, refuse_damage
from ._mentions import Mentions
from ._naming import setting_of
from ._term import RECALL, EvidenceTerm, checked_name, column_of


class ContactCodes(EvidenceTerm, kind="ContactCodes"):
    """Each person's short code, and the codes of contacts that they named.

    A person names each of their contacts with the chance ``recall``, or less if their list would
    run out of columns. Close contacts are named by both sides, so a tie's two mentions go together.
    Any code is also on the list by accident with a small chance, since contacts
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
    closeness
        The odds ratio between the two mentions of one tie, in any of the forms of ``recall``. At 1
        they are independent. Recruitment edges reveal it. By default it is LogNormal(0, 1.5), and
        is recorded as ``<graph name>_codes_closeness``.
    recruits
        The odds ratio of naming one's recruiter or recruit, against another contact. The study says
        little about it, so its prior is an assumption. By default it is log-normal, with the mean
        ``0.13 * c`` and the SD ``hypot(0.27, 0.25 * c)`` in its log, where c is the log of
        ``closeness``. It is recorded as ``<graph name>_codes_recruits``.

    Notes
    -----
    The manual's page "The model in formulas" gives the likelihood.

    Some more unknowns are recorded after ``<graph name>_codes_``.

    - ``outside``, Uniform(0, 1): the share of named contacts who are outside the study. It sets the
      chance of accidents, and the mentions of codes that no respondent has reveal it.
    - ``accidents``, Normal(0, 1): by how many SDs the respondents' codes have more accidents than
      other codes. The SD follows from how far the mentions of those cluster on well-known people.
    - ``recruits_closeness``, Normal(0, 1): by how many SDs of ``hypot(0.25, 0.3 * c)`` the log
      closeness of recruitment edges is above ``0.9 * c``. They may be a selection of the closest.
    - ``room``, Normal(0, 1), and ``noise``: where lists stop, and the noise of degrees. Together
      they say how much of a person's contacts a full list holds. The noise is that of
      `priors.ReportedDegrees`, or LogNormal(log(0.25), 0.7) if the prior lacks that term.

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
        *,
        n_codes: int,
        recall: Any = None,
        use_recruitment: bool = True,
        closeness: Any = None,
        recruits: Any = None,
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
        self._stated: dict[str, bool] = {
            "closeness": closeness is not None,
            "recruits": recruits is not None,
        }
        self._habits: tuple[Coefficient, ...] = _habits(closeness, recruits)

    @property
    def _coefficients(self) -> tuple[Coefficient, ...]:
        outside = Limit("share outside the study", 0, 1, includes_high=True)
        return (
            Coefficient(
                "codes_recall", self.recall, "Chance that a contact is named", RECALL, True
            ),
            Coefficient("codes_outside", self._outside, None, outside),
            *self._habits,
        )

    def _printed(self, coefs: Sequence[str]) -> str:
        columns = repr(self.own), repr(self.named)
        used = None if self.use_recruitment else "False"
        keywords = {"n_codes": str(self.n_codes), "recall": coefs[0], "use_recruitment": used}
        for (name, is_stated), text in zip(self._stated.items(), coefs[2:], strict=False):
            keywords[name] = text if is_stated else None
        return call("ContactCodes", *columns, **keywords)

    def _stored(self, arguments: dict[str, Any] | None, coefs: Sequence[str] | None = None) -> Any:
        # Only a study has them.
        columns = (arguments["own"], *arguments["named"]) if arguments else ()
        return super()._stored(arguments, coefs)._replace(columns=columns)

    def _effect(self, study: Study) -> Mentions:
        return Mentions(study, self._as_read or self._read(study))

    def _read(self, study: Study) -> dict[str, Any]:
        traits = study.traits
        own = column_of(traits, self.own).name
        headers = (column_of(traits, name).name for name in list_columns(traits, self.named))
        named = [name for name in dict.fromkeys(headers) if name != own]
        refuse_damage(study, own, named, self.n_codes)
        lists = read_lists(study, own, named, self.n_codes)
        return {
            "own": own,
            "named": named,
            "n_codes": self.n_codes,
            "use_recruitment": self.use_recruitment,
            "lists": lists,
            "setting": setting_of(study, lists, self.n_codes),
            "n_habits": len(self._habits),
        }

    @classmethod
    def _rebuilt(cls, arguments: dict[str, Any]) -> Self:
        term = cls(arguments["own"], arguments["named"], n_codes=arguments["n_codes"])
        term._as_read, term._habits = arguments, term._habits[: arguments["n_habits"]]
        return term


def _habits(closeness: Any, recruits: Any) -> tuple[Coefficient, ...]:
    """The coefficients of `Reporting` after its first two."""
    import pymc as pm

    if closeness is None:
        closeness = pm.LogNormal.dist(0, 1.5)  # A median above 1 overstates ties of tidy answers.
    closeness = checked_coefficient(closeness, "The closeness of ContactCodes", 0)
    if recruits is None:  # Recruits can be closer only as far as ties differ in closeness.
        log = pm.math.log(closeness) if is_variable(closeness) else math.log(closeness)
        recruits = pm.LogNormal.dist(0.13 * log, (0.27**2 + (0.25 * log) ** 2) ** 0.5)
    recruits = checked_coefficient(recruits, "The recruits of ContactCodes", 0)
    mutual = "Odds ratio for naming a contact who names you"
    closer = "Odds ratio for naming a recruiter or recruit"
    return (
        Coefficient("codes_closeness", closeness, mutual, Limit("closeness", 0)),
        Coefficient("codes_recruits", recruits, closer, Limit("recruits", 0)),
        Coefficient("codes_recruits_closeness", pm.Normal.dist(), None),
        Coefficient("codes_accidents", pm.Normal.dist(), None),
        Coefficient("codes_room", pm.Normal.dist(), None),
        Coefficient("codes_noise", ReportedDegrees().coef, None),
    )
