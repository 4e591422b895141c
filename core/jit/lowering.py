"""Emits fewer LLVM instructions than Numba would, for the same machine code.

Each is built, printed and parsed one by one, mostly in Python, before LLVM can throw it away.
"""

from typing import Any

from numba import types
from numba.core import cgutils, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel import models, register_default
from numba.core.typed_passes import NativeLowering

from core.jit.emit import array_field


class _WholeTupleModel(models.TupleModel):
    """A tuple of arrays is one argument, and not seven for each array."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, _builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, _builder: Any, value: Any) -> Any:
        return value


@register_default(types.NamedTuple)
def _tuple_model(manager: Any, named_tuple: Any) -> Any:
    is_ours = named_tuple.instance_class.__module__.startswith("core.")
    return (_WholeTupleModel if is_ours else models.TupleModel)(manager, named_tuple)


class _Lower(lowering.Lower):
    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:  # Without reference counts there is nothing to release.
            super().delvar(name)

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (element := self._element(array, index)) is None:
            return super().lower_getitem(result, expr, array, index, signature)
        dtype = self.typeof(array.name).dtype
        return self.context.cast(self.builder, self.builder.load(element), dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        if (element := self._element(array, index)) is None:
            super().lower_setitem(array, index, value, signature)
        else:
            self.builder.store(self._cast_var(value, self.typeof(array.name).dtype), element)

    def _element(self, array: Any, index: Any) -> Any:
        """A pointer to one number of a contiguous array, or None for any other indexing."""
        array_type, index_type = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_type, types.BaseTuple)
        axes = tuple(index_type) if is_tuple else (index_type,)
        if self.context.enable_boundscheck or not _picks_one_number(array_type, axes):
            return None
        builder, value, indices = self.builder, self.loadvar(array.name), self.loadvar(index.name)
        shape, offset = array_field(self.context, builder, array_type, value, "shape"), None
        for axis, at in enumerate(
            cgutils.unpack_tuple(builder, indices) if is_tuple else [indices]
        ):
            size = builder.extract_value(shape, axis)
            at = self.context.cast(builder, at, axes[axis], types.intp)
            if axes[axis].signed:
                is_negative = builder.icmp_signed("<", at, at.type(0))
                at = builder.select(is_negative, builder.add(at, size), at)
            offset = at if offset is None else builder.add(builder.mul(offset, size), at)
        return builder.gep(array_field(self.context, builder, array_type, value, "data"), [offset])


def _picks_one_number(array: Any, axes: tuple[Any, ...]) -> bool:
    return (
        isinstance(array, types.Array)
        and (array.layout, array.aligned) == ("C", True)
        and isinstance(array.dtype, types.Integer | types.Float)
        and array.ndim == len(axes) > 0
        and all(isinstance(axis, types.Integer) for axis in axes)
    )


@register_pass(mutates_CFG=True, analysis_only=False)
class BriefLowering(NativeLowering):
    _name = "brief_lowering"
    lowering_class = _Lower
