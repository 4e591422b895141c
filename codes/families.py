"""What a family provides. The registry, the listing and the tuner know families by this alone."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from codes.catalogue.entry import CodeInfo, Entry
from codes.catalogue.planning import Planner
from codes.catalogue.tables import Row
from codes.choice.attempts import Attempts
from codes.options import DEFAULT_FAMILY, Effort, Family, Options
from core.plan import Report

if TYPE_CHECKING:
    from codes.registry import Registry

MEASURED_BITS = 1_200_000
"""For the `expected_distortion` of a shipped code."""
MEASURING_SEED = 2**40  # No search draws this one.


@dataclass(frozen=True)
class Tuning:
    """What `make tune` was asked for."""

    efforts: list[Effort]
    steps: int
    seed: int


@dataclass(frozen=True, kw_only=True)
class Definition:
    planner: Callable[[Options, "Registry"], Planner] | None = None
    """Of a family that takes bits."""
    compress: Callable[[Options, "Registry", Attempts], Report] | None = None
    """Of a family that takes something else."""
    own_options: tuple[str, ...] = ()
    """Fields of `Options` that no other family takes."""
    description: type[CodeInfo] | None = None
    shipped: Callable[[], Iterable[Entry]] = tuple
    in_folder: Callable[[Path], Iterable[Entry]] = lambda _: ()
    """The user's own codes."""
    build_missing: Callable[["Registry", Executor], Iterable[tuple[str, Row]]] = lambda *_: ()
    """The id and the table row of each code that should ship and does not yet."""
    tune: Callable[[Any, Tuning], Row] | None = None
    """A shipped entry's row in the table of tuned values."""


@cache
def definition_of(family: Family | None) -> Definition:
    definition: Definition = import_module(f"codes.{family or DEFAULT_FAMILY}.family").DEFINITION
    return definition


def refuse_foreign_options(options: Options) -> None:
    for family in Family:
        if family != (options.family or DEFAULT_FAMILY):
            own = definition_of(family).own_options
            options.refuse(own, f"{' and '.join(own)} belong to the {family} family")


def planner_for(options: Options, registry: "Registry") -> Planner:
    planner = definition_of(options.family).planner
    assert planner, "this family takes no bits"
    return planner(options, registry)
