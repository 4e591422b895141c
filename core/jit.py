"""How kernels are compiled: without the GIL, without bounds checks, and cached on disk.

Nothing here enables fast-math, so a kernel gives the same bits on every processor.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _cached(function)


def hot_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, which lets it drop reference counting."""
    return _cached(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    return cast(Function, njit(forceinline=True, error_model="numpy", _nrt=False)(function))


def _cached(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:  # No cache folder is writable: compile in every process instead.
        return cast(Function, njit(**options)(function))
