"""From a field team's file to a `Study`. `read` takes these steps in order.

1. `formats` opens the file as a `table`, whose `cells` are not yet interpreted.
2. `survey` finds each column's role by the `names` that are usual, and keeps the rows asked for.
3. `times` reads the column of times, and `links` finds who recruited whom.
4. `survey` makes the degrees and coupon counts valid.
5. `times` repairs the times, and puts people in order of entry.
6. `survey` reads the other columns as traits.

Each step writes its problems, repairs and doubts to one `findings`.
"""

from .read import read_study

__all__ = ["read_study"]
