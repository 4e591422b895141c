"""Emits the LLVM instructions that several operations of `core.simd` need."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

I8, I32 = ir.IntType(8), ir.IntType(32)


def has_feature(context: Any, name: str) -> bool:
    """Tell whether the processor that is compiled for has this extension."""
    return f"+{name}" in context.codegen().magic_tuple()[2].split(",")


def shuffle(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(lanes)), lanes))


def swap_halves(builder: Any, register: Any) -> Any:
    """Emit AVX2's exchange of a register's halves.

    For such a shuffle LLVM picks vpermq, which takes twice as long as this on a Zen 3.
    """
    binding.initialize_native_asmparser()
    signature = ir.FunctionType(register.type, [register.type])
    return builder.asm(signature, "vperm2f128 $$1, $1, $1, $0", "=x,x", [register], False)


def spread(builder: Any, scalar: Any, count: int) -> Any:
    seed = builder.insert_element(ir.VectorType(scalar.type, count)(ir.Undefined), scalar, I32(0))
    return shuffle(builder, seed, seed, [0] * count)


def join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


def split(builder: Any, vector: Any, size: int) -> list[Any]:
    starts = range(0, vector.type.count, size)
    return [shuffle(builder, vector, vector, range(at, at + size)) for at in starts]


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def call_llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Call the LLVM intrinsic `name` for the type of the first argument."""
    vector = args[0].type
    return call(
        builder, f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}", result, *args
    )


def pick_bytes(builder: Any, table: Any, index: Any) -> Any:
    """Emit AVX2's table[index[i] % 16] within each 16 bytes, or 0 where index[i] is negative."""
    name = "llvm.x86.avx2.pshuf.b" if table.type.count == 32 else "llvm.x86.ssse3.pshuf.b.128"
    return call(builder, name, table.type, table, index)


def emit_gather(builder: Any, data: Any, element: Any, indices: Any, vector: Any) -> Any:
    count, places = vector.count, builder.gep(data, [indices], source_etype=element)
    places.type = ir.VectorType(ir.PointerType(), count)  # llvmlite expects one address.
    all_lanes = ir.VectorType(ir.IntType(1), count)([1] * count)
    name = f"llvm.masked.gather.v{count}{vector.element.intrinsic_name}.v{count}p0"
    return call(builder, name, vector, places, I32(1), all_lanes, vector(ir.Undefined))


def array_field(context: Any, builder: Any, array_type: Any, array: Any, name: str) -> Any:
    return context.data_model_manager[array_type].get(builder, array, name)


def row_pointer(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    data = array_field(context, builder, signature.args[0], args[0], "data")
    return builder.gep(
        builder.bitcast(data, vector.as_pointer()),
        [context.cast(builder, args[1], signature.args[1], types.intp)],
    )
