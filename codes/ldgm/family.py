"""The LDGM family, how its codes are tuned, and which ship."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import product

from codes.catalogue.definition import MEASURED_BITS, MEASURING_SEED, Definition, Tuning
from codes.catalogue.index import Catalogue
from codes.catalogue.tables import Row, update_table
from codes.ldgm.design import Design
from codes.ldgm.entry import WEIGHTINGS, LdgmCodeInfo, LdgmEntry, shipped_entries
from codes.ldgm.planner import LdgmPlanner
from codes.ldgm.search import graded_weights, lopsided_weights, measure, search
from codes.options import Effort

KEYS = list(product(Effort, (Fraction(percent, 100) for percent in range(10, 91))))
_WORTH_A_NEW_CODE = 0.0001

Designs = Mapping[str, Design]
"""One for each weighting. The plain one's degrees count."""


def measured_row(designs: Designs) -> Row:
    """Return a code's row of the table of tuned parameters."""
    curves = {weighting: design.curves for weighting, design in designs.items()}
    plain = designs["plain"]
    size = {"work": plain.work, "stages": plain.stages}
    return {"expected_distortion": _distortion(plain), "curves": curves, **size}


def _distortion(design: Design) -> float:
    bits = MEASURED_BITS // design.n * design.n
    return round(measure(design.encoder(), bits, MEASURING_SEED), 5)


def _tuned_row(entry: LdgmEntry, tuning: Tuning) -> Row:
    """Tune the code's schedules, and note as its successor any better design of other degrees."""
    designs = {weighting: entry.design(weighting) for weighting in WEIGHTINGS}
    if entry.effort not in tuning.efforts:
        return measured_row(designs)
    improve = partial(search, steps=tuning.steps, seed=tuning.seed)
    successor = improve(designs["plain"])
    draws = None, graded_weights, partial(lopsided_weights, float(entry.rate))
    for weighting, draw in zip(WEIGHTINGS, draws, strict=True):
        designs[weighting] = improve(designs[weighting], keep_degrees=True, draw=draw)
    row = measured_row(designs)
    is_better = _distortion(successor) < row["expected_distortion"] - _WORTH_A_NEW_CODE
    return row | ({"successor": successor.values} if is_better else {})


def _wanted(catalogue: Catalogue) -> Iterator[tuple[Effort, Designs]]:
    """Yield the successors, and for a rate that has no code, the blend of its neighbours."""
    for effort, rate in KEYS:
        if not (entry := catalogue.ldgm.get((effort, rate))):
            rates = [each for theirs, each in catalogue.ldgm if theirs == effort]
            below = catalogue.ldgm[effort, max(each for each in rates if each < rate)]
            above = catalogue.ldgm[effort, min(each for each in rates if each > rate)]
            blends = {
                each: below.design(each).towards(above.design(each), rate) for each in WEIGHTINGS
            }
            yield effort, blends
        elif entry.successor:
            designs = {each: entry.design(each) for each in WEIGHTINGS}
            yield effort, designs | {"plain": replace(designs["plain"], values=entry.successor)}


def frozen_row(effort: Effort, design: Design) -> tuple[str, Row]:
    """Return a design's code id, and its row of the table of shipped codes."""
    code = design.code()
    shape = {"degrees": code.degrees, "shares": code.shares}
    return code.id, {"rate": str(code.rate), "n": code.n, "effort": effort, **shape}


def _build_missing(catalogue: Catalogue, pool: Executor) -> Iterator[tuple[str, Row]]:
    wanted = list(_wanted(catalogue))
    for (effort, designs), tuned in zip(
        wanted, pool.map(measured_row, [each for _, each in wanted]), strict=True
    ):
        code_id, row = frozen_row(effort, designs["plain"])
        update_table("tuned", code_id, tuned)
        yield code_id, row


DEFINITION = Definition(
    planner=LdgmPlanner,
    description=LdgmCodeInfo,
    shipped=shipped_entries,
    build_missing=_build_missing,
    tune=_tuned_row,
)
