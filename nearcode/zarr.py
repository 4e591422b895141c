"""A Zarr codec for arrays of vectors and of booleans. It needs the extra `zarr`.

Its entry point registers it as `nearcode`, so a program that only reads need not import it.
"""

import asyncio
from dataclasses import dataclass
from typing import Any, Self, Unpack

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer

import nearcode
from nearcode._options import CompressOptions, as_text


@dataclass(frozen=True, init=False)
class NearcodeCodec(ArrayBytesCodec):
    """Stores each chunk as a container. Give it to `zarr.create_array` as the `serializer`.

    Args:
        options: Those of `nearcode.compress`. Floats are vectors along the last axis, and need
            `bytes`, `max_distortion` or `code`. Booleans are kept exactly, unless `rate` or
            `max_distortion` is given.
    """

    is_fixed_size = False
    options: tuple[tuple[str, str], ...]

    def __init__(self, **options: Unpack[CompressOptions]) -> None:
        object.__setattr__(self, "options", tuple(sorted(as_text(options).items())))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": "nearcode", "configuration": dict(self.options)}

    def validate(self, *, dtype: Any, **_: Any) -> None:
        if (native := dtype.to_native_dtype()).kind not in "bf":
            raise nearcode.InvalidInputError(f"the codec takes booleans or floats, not {native}")

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("a container's size depends on what it holds")

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        chunk = chunk_data.as_numpy_array()
        options: dict[str, Any] = {"family": "auto" if chunk.dtype == bool else "vector"}
        if chunk.dtype == bool and "rate" not in dict(self.options):
            options["max_distortion"] = 0
        options |= dict(self.options, workers=1)  # Zarr works on several chunks at once.
        result = await asyncio.to_thread(nearcode.compress, chunk, **options)
        return chunk_spec.prototype.buffer.from_bytes(result.data)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        chunk = await asyncio.to_thread(nearcode.decompress, chunk_data.to_bytes(), workers=1)
        restored = np.asarray(chunk, chunk_spec.dtype.to_native_dtype())
        return chunk_spec.prototype.nd_buffer.from_numpy_array(restored)
