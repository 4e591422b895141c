"""What steers the search. None of it is needed to decode.

The search runs in stages. Each parameter is a curve over them, given by its values at a few knots.
The gains are totals over the whole search, so a schedule still fits when its work changes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.ldgm.graph import Graph
from core.ldgm.messages import COST_RANGE, Stage
from core.ldgm.rules import BIAS_UNIT, FIELD_UNIT

Curves = Mapping[str, Sequence[float]]

_UNEVEN_KNOTS = (0, 0.15, 0.35, 0.55, 0.75, 0.9, 1)
_VISITED_DEGREES = (2, 3, 9, 40)
_EDGE_WORK = {2: 0.6, 3: 1, 6: 1, 9: 1}  # As measured. These degrees have unrolled kernels.
_WIDE_EDGE_WORK = 1.45
_PRECISE_WORK = 2.2  # With AVX2.


@dataclass(frozen=True)
class Schedule:
    work: int
    """Rough updates of an edge for each source bit, or as many precise ones as take that long."""
    stages: int
    curves: Curves
    """The fields of `Stage` as real numbers, the size of the first external fields, and how often
    checks of a few degrees are visited. Wide checks have little to say until late in the search."""

    @property
    def noise(self) -> int:
        """The greatest first external field, in the unit of fields."""
        return int(np.clip(FIELD_UNIT * np.exp(self.curves["log_noise"][0]), 1, FIELD_UNIT))

    @property
    def quintic(self) -> int | None:
        """A coefficient of atanh. Having this curve is what selects the precise rules."""
        values = self.curves.get("quintic")
        return round(np.clip(values[0], 0, 4) * FIELD_UNIT) if values else None

    def steps(self) -> list[Stage]:
        """Return the kernels' integers for each stage."""
        curve, per_stage = self._curve, 1 / self.stages
        per_bias = per_stage * FIELD_UNIT / BIAS_UNIT
        columns = [
            np.exp(curve("log_strength")).clip(0, 16 / COST_RANGE - 0.01) * FIELD_UNIT,
            curve("cubic").clip(0, 8) * FIELD_UNIT,
            curve("pair_slope") * BIAS_UNIT,
            curve("pair_limit").clip(0) / 2 * BIAS_UNIT,
            np.exp(curve("log_field_gain")) * per_stage * BIAS_UNIT,
            curve("bias_gain") * per_bias * BIAS_UNIT,
            curve("decay") * per_stage * BIAS_UNIT,
            curve("target") * BIAS_UNIT,
            np.exp(curve("log_steering")) * per_bias * BIAS_UNIT,
        ]
        table = np.rint(columns).clip(1 - BIAS_UNIT, BIAS_UNIT - 1).astype(int)
        return [Stage(*row) for row in table.T.tolist()]

    def visits(self, graph: Graph) -> NDArray[np.int64]:
        """Return how many checks to update, as stages x groups."""
        known = np.stack([self._curve(f"log_visits_{degree}") for degree in _VISITED_DEGREES], 1)
        blend = [
            np.interp(np.log(graph.degrees), np.log(_VISITED_DEGREES), unit)
            for unit in np.eye(len(_VISITED_DEGREES))
        ]
        visits = np.exp(known @ blend) * graph.counts
        check_work = [
            degree * _EDGE_WORK.get(degree, _WIDE_EDGE_WORK) for degree in graph.degrees.tolist()
        ]
        work = self.work if self.quintic is None else self.work / _PRECISE_WORK
        visits *= work * graph.counts.sum() / (visits @ check_work).sum()
        whole: NDArray[np.int64] = np.rint(visits.cumsum(axis=0)).astype(np.int64)
        return np.diff(whole, axis=0, prepend=0)

    def _curve(self, name: str) -> NDArray[np.float64]:
        values = self.curves[name]
        is_uneven = len(values) == len(_UNEVEN_KNOTS)
        knots = _UNEVEN_KNOTS if is_uneven else np.linspace(0, 1, len(values))
        return np.interp(np.linspace(0, 1, self.stages), knots, values)
