"""What a family provides. The registry, the listing and the tuner know families by this alone."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from codes.catalogue.entry import CodeInfo, Entry
from codes.catalogue.index import Catalogue
from codes.catalogue.planning import Planner
from codes.catalogue.tables import Row
from codes.options import Effort, Options
from codes.running.attempts import Attempts
from codes.running.plan import Report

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
    planner: Callable[[Options, Catalogue], Planner] | None = None
    """Of a family that takes bits."""
    compress: Callable[[Options, Catalogue, Attempts], Report] | None = None
    """Of a family that takes something else."""
    own_options: tuple[str, ...] = ()
    """Fields of `Options` that no other family takes."""
    description: type[CodeInfo] | None = None
    shipped: Callable[[], Iterable[Entry]] = tuple
    own_files: Mapping[str, Callable[[Path], Entry]] = field(default_factory=dict)
    """How to read a user's own code, by the suffix of its file."""
    spelt_by_id: Callable[[str], Entry | None] = lambda _: None
    """The code, if its id alone says all about it."""
    build_missing: Callable[[Catalogue, Executor], Iterable[tuple[str, Row]]] = lambda *_: ()
    """The id and the table row of each code that should ship and does not yet."""
    tune: Callable[[Any, Tuning], Row] | None = None
    """A shipped entry's row in the table of tuned values."""
