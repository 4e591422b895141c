"""Teaches Numba two types: a vector length, and a vector with the operators + - * & ^ << >>."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    lower_builtin,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

from core.jit.emit import spread


@dataclass(frozen=True)
class Lanes:
    """A vector length. A kernel that takes one is compiled once for each length."""

    count: int


class _LanesType(types.Dummy):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes{count}")


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector{count}_{dtype}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


register_model(_LanesType)(models.OpaqueModel)
typeof_impl.register(Lanes)(lambda lanes, _: _LanesType(lanes.count))
unbox(_LanesType)(lambda _type, _object, c: NativeValue(c.context.get_dummy_value()))


def _define_operator(op: Callable[..., Any], on_integers: str, on_floats: str = "") -> None:
    @type_callable(op)
    def _type(_: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            return a if isinstance(a, Vector) and (a == b or isinstance(b, types.Number)) else None

        return result

    @lower_builtin(op, Vector, Vector)
    @lower_builtin(op, Vector, types.Number)
    def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (vector, right), (a, b) = signature.args, args
        if right != vector:
            b = spread(builder, context.cast(builder, b, right, vector.dtype), vector.count)
        is_float = isinstance(vector.dtype, types.Float)
        return getattr(builder, on_floats if is_float else on_integers)(a, b)


_define_operator(operator.add, "add", "fadd")
_define_operator(operator.sub, "sub", "fsub")
_define_operator(operator.mul, "mul", "fmul")
_define_operator(operator.and_, "and_")
_define_operator(operator.xor, "xor")
_define_operator(operator.lshift, "shl")
_define_operator(operator.rshift, "ashr")
