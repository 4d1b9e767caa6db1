"""A cache that is bounded by the size of what it holds."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")

# Enough for an attempt and its undo to stay, however large they are.
_ALWAYS_KEPT = 4


class SizedCache(Generic[_Value]):
    """Forgets the least recently used values. Threads may share it, and it pickles empty."""

    def __init__(self, capacity: int, size_of: Callable[[_Value], int]) -> None:
        self._capacity, self._size_of, self._size = capacity, size_of, 0
        self._values: OrderedDict[Hashable, _Value] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return SizedCache, (self._capacity, self._size_of)

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """The value under `key`, made now if it is absent."""
        with self._lock:
            if (value := self._values.get(key)) is not None:
                self._values.move_to_end(key)
                return value
        made = make()
        with self._lock:
            value = self._values.setdefault(key, made)
            self._size += self._size_of(value) if value is made else 0
            while self._size > self._capacity and len(self._values) > _ALWAYS_KEPT:
                self._size -= self._size_of(self._values.popitem(last=False)[1])
        return value
