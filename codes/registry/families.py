"""The table of families. Each is defined by `family.py` in the folder of its name."""

from codes.auto import family as auto
from codes.catalogue.definition import Definition
from codes.catalogue.index import Catalogue
from codes.catalogue.planning import Planner
from codes.ldgm import family as ldgm
from codes.options import DEFAULT_FAMILY, Family, Options
from codes.rbp import family as rbp
from codes.trellis import family as trellis
from codes.vector import family as vector
from core.adaptive.code import AdaptiveCode
from core.coarse.code import CoarseCode
from core.code import Code
from core.entropy.lossless import Lzma, Stored, Zstd
from core.entropy.patches import PatchedCode
from core.passes.code import PassesCode
from core.regions.code import RegionsCode
from core.shaped.code import ShapedCode
from core.source.channels import PlanarCode

_FOR_PICTURES: list[Code] = [AdaptiveCode(), PassesCode(), CoarseCode()]
_FOR_PICTURES += [PlanarCode(code) for code in _FOR_PICTURES]
_CODES: list[Code] = [Stored(), Zstd(), Lzma(), ShapedCode(), RegionsCode(), *_FOR_PICTURES]
_CODES += [PatchedCode(code) for code in _FOR_PICTURES]
BUILT_IN = {code.id: code for code in _CODES}
"""Codes that the format itself defines. They have no fixed rate, so they are not listed."""


def definition_of(family: Family | None) -> Definition:
    return _DEFINITIONS[family or DEFAULT_FAMILY]


def refuse_foreign_options(options: Options) -> None:
    """Raise if an option is given that belongs to another family than the chosen one."""
    for family in Family:
        if family != (options.family or DEFAULT_FAMILY):
            own = definition_of(family).own_options
            options.refuse(own, f"{', '.join(own)} belong to the {family} family")


def planner_for(options: Options, registry: Catalogue) -> Planner:
    planner = definition_of(options.family).planner
    assert planner, "this family takes no bits"
    return planner(options, registry)


_DEFINITIONS = {
    Family.RBP: rbp.DEFINITION,
    Family.TRELLIS: trellis.DEFINITION,
    Family.LDGM: ldgm.DEFINITION,
    Family.VECTOR: vector.DEFINITION,
    Family.AUTO: auto.choosing_among(planner_for),
}
