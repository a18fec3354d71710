"""What has been worked out from a checked case, and which of its parts each item rests on."""

from collections.abc import Callable, Collection, Hashable
from typing import Any, TypeVar

_Value = TypeVar("_Value")


class Memo:
    """A part is a table with its time series, or "settings". A pickle or a deep copy is empty.

    One that is not `heritable` holds numbers that the tables do not, so no other case may take any.
    """

    def __init__(self) -> None:
        self._items: dict[Hashable, tuple[Collection[str], Any]] = {}
        self.heritable = True

    def get(self, key: Hashable, parts: Collection[str], make: Callable[[], _Value]) -> _Value:
        if key not in self._items:
            self.put(key, parts, make())
        value: _Value = self._items[key][1]
        return value

    def put(self, key: Hashable, parts: Collection[str], value: Any) -> None:
        self._items[key] = parts, value

    def take_from(self, other: "Memo", unchanged: set[str]) -> None:
        items = other._items.copy()  # Another thread may be adding to it.
        self._items |= {key: item for key, item in items.items() if unchanged.issuperset(item[0])}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()
