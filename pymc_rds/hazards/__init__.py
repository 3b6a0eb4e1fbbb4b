"""How fast each person recruits, and when. Terms add with ``+``.

Any coefficient may be a number, a ``.dist()`` or a PyMC variable. Left out, it gets a prior that
allows the paper's model of one rate, and what real studies do.
"""

from ._custom import Custom
from ._people import Degree, Willingness
from ._steps import Calendar, Delay, Expiry
from ._term import Constant, Hazard
from ._together import Together
from ._trait import Trait

__all__ = [
    "Calendar",
    "Constant",
    "Custom",
    "Degree",
    "Delay",
    "Expiry",
    "Hazard",
    "Together",
    "Trait",
    "Willingness",
    "flexible",
]


def flexible() -> Hazard:
    """Return the hazard used when none is given: the terms that a real study usually needs.

    They are `Degree`, `Delay`, `Calendar`, `Together` and `Willingness`. In a `Study` that was made
    by hand with equal times, someone may recruit with no time at risk. Their willingness then has
    no upper limit, so the default hazard leaves that term out. `read_study` spreads equal times.

    Examples
    --------
    >>> from pymc_rds import hazards
    >>> hazards.flexible() + hazards.Trait("sex")
    Degree() + Delay() + Calendar() + Together() + Willingness() + Trait('sex')
    """
    return Degree() + Delay() + Calendar() + Together() + Willingness()
