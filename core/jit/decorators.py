"""How kernels are compiled: without the GIL, without bounds checks, and cached on disk.

Nothing here enables fast-math, so a kernel gives the same bits on every processor.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from core.jit.emit import call
from core.jit.kernel_cache import KernelCache
from core.jit.linking import Pipeline, VectorPipeline
from core.lazy import lazy

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# A process that forks while another thread compiles would leave its child locked out for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )

# Casts for kernels. Numba tests every signed index for being negative, and adds a signed and an
# unsigned integer as floats, so hot loops say which they mean.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


@intrinsic
def rarely(_: Any, condition: Any) -> Any:
    """Return the condition, and have the compiler save its registers for the other branch."""
    return types.boolean(types.boolean), lambda _c, builder, _s, args: call(
        builder, "llvm.expect.i1", args[0].type, args[0], cgutils.false_bit
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Other kernels may call it too."""
    return cast(Function, Kernel(function))


def hot_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, which lets it drop reference counting."""
    return cast(Function, Kernel(function, _nrt=False))


def vector_kernel(function: Function) -> Function:
    """Compile a hot kernel that is written in vectors. Its other loops stay scalar."""
    return cast(Function, Kernel(function, VectorPipeline, _nrt=False))


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Python cannot call it."""
    return cast(Function, _Helper(function, forceinline=True, _nrt=False))


class Kernel(CPUDispatcher):
    """A function that is loaded from the cache, or compiled, for each set of argument types."""

    def __init__(
        self, function: Callable[..., Any], pipeline: type = Pipeline, **options: bool
    ) -> None:
        self._options = options
        super().__init__(function, targetoptions=_OPTIONS | options, pipeline_class=pipeline)
        self._cache = KernelCache(function)

    @lazy
    def _as_helper(self) -> "_Helper":
        return _Helper(self.py_func, **self._options)

    @property
    def _numba_type_(self) -> Any:
        """Return what another kernel calls in its place, since machine code cannot be linked."""
        return self._as_helper._numba_type_


class _Helper(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        options["no_cpython_wrapper"] = True
        super().__init__(function, targetoptions=_OPTIONS | options, pipeline_class=Pipeline)

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        """Compile once for a type, and not for each constant, which LLVM folds anyway."""
        return super().get_call_template(tuple(map(types.unliteral, args)), keywords)
