"""What the primitives share when they emit LLVM instructions."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

I8, I32 = ir.IntType(8), ir.IntType(32)


def has_feature(context: Any, name: str) -> bool:
    """Whether the processor that is compiled for has this extension."""
    return f"+{name}" in context.codegen().magic_tuple()[2].split(",")


def shuffle(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(lanes)), lanes))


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
    """AVX2's table[index[i] % 16] within each 16 bytes, or 0 where index[i] is negative."""
    name = "llvm.x86.avx2.pshuf.b" if table.type.count == 32 else "llvm.x86.ssse3.pshuf.b.128"
    return call(builder, name, table.type, table, index)


def array_field(context: Any, builder: Any, array_type: Any, array: Any, name: str) -> Any:
    return context.data_model_manager[array_type].get(builder, array, name)


def row_pointer(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    data = array_field(context, builder, signature.args[0], args[0], "data")
    return builder.gep(
        builder.bitcast(data, vector.as_pointer()),
        [context.cast(builder, args[1], signature.args[1], types.intp)],
    )
