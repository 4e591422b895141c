"""Numba's compiler, without the work that kernels do not need.

Numba's behaviour is changed only while a kernel is compiled, under its global lock.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

from numba.core import typed_passes, untyped_passes
from numba.core.compiler import Compiler
from numba.core.targetconfig import ConfigStack
from numba.core.types.functions import BaseFunction

from core.jit.linking import WholeKernel, WholeVectorKernel
from core.jit.lowering import BriefLowering

_resolve = BaseFunction.get_call_type
_resolved: dict[object, tuple[Any, Any]] = {}


class Pipeline(Compiler):
    library_class = WholeKernel

    def compile_extra(self, function: Any) -> Any:
        with (
            _replaced(self.state.targetctx.codegen(), "_library_class", self.library_class),
            _replaced(BaseFunction, "get_call_type", _resolve_once),
        ):
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        idle = set()
        if not any(isinstance(each, CodeType) for each in self.state.func_id.code.co_consts):
            idle.add(untyped_passes.InlineClosureLikes)
        if not self.state.flags.nrt:  # It fuses array expressions, which allocate.
            idle.add(typed_passes.NopythonRewrites)
        manager.passes = [
            (BriefLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step not in idle
        ]
        manager.finalize()
        return [manager]


class VectorPipeline(Pipeline):
    library_class = WholeVectorKernel


def _resolve_once(function: Any, context: Any, args: Any, keywords: Any) -> Any:
    """Numba tries dozens of templates for each `a[i]` or `a + b`, each time that it meets it."""
    if keywords:
        return _resolve(function, context, args, keywords)
    key = function, tuple(args), ConfigStack().top().nrt
    if key not in _resolved:
        signature = _resolve(function, context, args, keywords)
        _resolved[key] = signature, function.get_impl_key(signature)
    signature, implementation = _resolved[key]
    function._impl_keys[signature.args] = implementation
    return signature


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)
