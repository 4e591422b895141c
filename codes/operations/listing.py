"""The answer of /codes and of `nearcode codes list`: each family's description of its codes."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING

from pydantic import BaseModel

from codes.catalogue.entry import CodeInfo
from codes.options import Family
from codes.registry.families import definition_of

if TYPE_CHECKING:
    AnyCodeInfo = CodeInfo
else:
    AnyCodeInfo = reduce(
        or_, filter(None, (definition_of(family).description for family in Family))
    )


class CodeList(BaseModel):
    codes: list[AnyCodeInfo]
