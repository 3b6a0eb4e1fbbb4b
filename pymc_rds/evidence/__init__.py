"""What else a survey asked about ties. Terms add with ``+``, and recall may be a PyMC variable."""

from ._codes import ContactCodes
from ._custom import Custom
from ._enrolled import Enrolled
from ._term import Evidence

__all__ = ["ContactCodes", "Custom", "Enrolled", "Evidence"]
