"""Remember what every table and figure of one result would otherwise work out again."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """The latest few values. A result may be changed in place, so keys are digests of its data."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: dict[Hashable, Value] = {}

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        if key not in (values := self._values):
            self._values = values = dict([*values.items(), (key, make())][-self._size :])
        return values[key]
