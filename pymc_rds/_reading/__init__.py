"""From a field team's file to a `Study`."""

from ._read import read_study

__all__ = ["read_study"]
