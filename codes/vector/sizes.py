"""Which dimensions and bytes a vector code can have."""

from core.errors import InvalidInputError
from core.vector.ectq.rotated import DIMENSIONS, rotated_code, sizes_of
from core.vector.row_code import RowCode


def sizes_for(dimensions: int) -> range:
    if dimensions not in DIMENSIONS:
        raise InvalidInputError(
            f"a vector code takes {DIMENSIONS[0]} to {DIMENSIONS[-1]} dimensions, not {dimensions}"
        )
    return sizes_of(dimensions)


def check_key(dimensions: int, size: int) -> None:
    if size not in (sizes := sizes_for(dimensions)):
        raise InvalidInputError(
            f"bytes must be from {sizes[0]} to {sizes[-1]} for {dimensions} dimensions, which is"
            " 1/8 to 8 bits for each"
        )


def code_without_fit(dimensions: int, size: int) -> RowCode:
    check_key(dimensions, size)
    return rotated_code(dimensions, size)
