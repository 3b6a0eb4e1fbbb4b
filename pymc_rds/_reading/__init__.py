"""From a field team's file to a `Study`. `read` takes these steps in order.

1. `files` gives a `table` of cells, through `text`, `workbooks` or `packages`, within `limits`.
2. `layouts` and `columns` find each column's role, by the `names` that are usual, and `labels`
   turns codes into what they stand for.
3. `rows` keeps those asked for. `interviews` and `sites` notice what else a table may hold.
4. `cells` reads codes and numbers. `recorded` reads times, through `dates`, `months`, `hours` and
   `figures`, and `wrong_clock` doubts the choice of column.
5. `recruitment` finds the forest, through `coupons`, `links` and `seeds`.
6. `counts`, `times`, `clock` and `equal_times` make the values valid.

Each step writes its problems, repairs and doubts to one `report`.
"""

from .read import read_study

__all__ = ["read_study"]
