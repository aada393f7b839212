"""A small store of fitted orbits, shared by the tracks of a replay or a service."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import TypeVar, cast

Value = TypeVar("Value")


class OrbitCache:
    """Keeps the latest results of pure functions, each under a key that holds all its inputs.

    So a prior is the same with a cache or without, and nothing can leak from one track into another.
    """

    def __init__(self, size: int = 6) -> None:
        self._size = size
        self._values: OrderedDict[Hashable, object] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return cast(Value, self._values[key])
        value = make()  # outside the lock, so that one target's fit holds up no other's
        with self._lock:
            self._values[key] = value
            while len(self._values) > self._size:
                self._values.popitem(last=False)
        return value
