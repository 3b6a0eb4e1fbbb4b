"""From a field team's file to a `Study`.

`_files` and `_text` give rows of cells, `_columns` finds the header and each column's role, and
`_cells` and `_recorded` read the values. `_links`, `_counts`, `_times`, `_clock` and `_ties` then
make them valid. Each writes its problems and repairs to one `_report`.
"""

from .read import read_study

__all__ = ["read_study"]
