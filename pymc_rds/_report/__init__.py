"""One page about a result, to send to a colleague."""

from .page import report

__all__ = ["report"]
