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
"""How many bits a shipped code's `expected_distortion` is measured on."""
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
    """Makes the planner, if the family takes bits."""
    compress: Callable[[Options, Catalogue, Attempts], Report] | None = None
    """Compresses a whole source, if the family takes something other than bits."""
    own_options: tuple[str, ...] = ()
    """Fields of `Options` that no other family takes."""
    description: type[CodeInfo] | None = None
    shipped: Callable[[], Iterable[Entry]] = tuple
    file_readers: Mapping[str, Callable[[Path], Entry]] = field(default_factory=dict)
    """For each suffix of a file, the function that reads a user's own code."""
    entry_from_id: Callable[[str], Entry | None] = lambda _: None
    """Returns the entry of a code that its id defines in full, or None for any other id."""
    build_missing: Callable[[Catalogue, Executor], Iterable[tuple[str, Row]]] = lambda *_: ()
    """Builds each code that should ship and does not yet, and yields its id and table row."""
    tune: Callable[[Any, Tuning], Row] | None = None
    """Tunes a shipped entry's encoder, and returns its row in the table of tuned values."""
