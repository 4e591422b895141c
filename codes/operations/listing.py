"""Describing codes: each family's entries in a list, and the parity checks of an RBP code."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING

from pydantic import BaseModel

from codes.catalogue.entry import CodeInfo, Entry
from codes.options import Family
from codes.registry.families import definition_of
from core.errors import UnknownCodeError

if TYPE_CHECKING:
    AnyCodeInfo = CodeInfo
else:
    AnyCodeInfo = reduce(
        or_, filter(None, (definition_of(family).description for family in Family))
    )


class CodeList(BaseModel):
    codes: list[AnyCodeInfo]


def alist_of(entry: Entry) -> str:
    """Return a code's parity-check matrix as text in the non-binary alist format."""
    if alist := entry.alist():
        return alist
    raise UnknownCodeError(
        "only RBP codes have a parity-check matrix; the entries of other codes give their taps or"
        " their degrees"
    )
