"""An attribute that is computed at its first use.

In Python 3.11, `functools.cached_property` has one lock for all instances of a class, so one
request would wait while another computes. This has none: at worst, two threads compute the same.

>>> class Square:
...     @lazy
...     def area(self) -> int:
...         print("computing")
...         return 4
>>> square = Square()
>>> square.area + square.area
computing
8
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as lazy  # noqa: TID251
else:

    class lazy:
        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __get__(self, instance: object, _: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


__all__ = ["lazy"]
