"""All that decides what others may see. docs/guide/confidentiality.md states the rule.

`prevalence`, `regression` and `recruitment` each have rare answers merged by `merging`, ask a
`Gate` which figures they may compute and `counts` which counts, and hand the gate their rows. It
returns a `table.Shared`, which is all that the terminal, the files and the report ever get. A new
table does the same, and `course` does so for the points of a plot.
"""

from .course import Course, Curves, curves_of, final_course
from .gate import Gate
from .prevalence import shared_table, store, stored
from .recruitment import shared_recruitment
from .regression import shared_regression
from .table import Shared

__all__ = [
    "Course",
    "Curves",
    "Gate",
    "Shared",
    "curves_of",
    "final_course",
    "shared_recruitment",
    "shared_regression",
    "shared_table",
    "store",
    "stored",
]
