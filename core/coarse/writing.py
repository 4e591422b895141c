"""Writes a fit as a segment of `coarse`, and moves pictures that would vanish to finer grids."""

import numpy as np

from core.adaptive.code import write_segment
from core.bits import Bits
from core.coarse.fitting import Fit
from core.coarse.header import Header

_RADIUS = 6  # A narrow kernel keeps small objects.
_FINER = 3  # Each further grid has a step so many times smaller, down to the pixels themselves.


def write_coarse(fit: Fit, rescues: bool) -> Bits:
    """Return the information bits. If it `rescues`, no picture loses all its ones or zeros."""
    whole, (count, height, width) = fit.target, fit.target.shape
    numbers, members = np.zeros(count, np.uint8), np.arange(count)
    grids, streams = [], []
    while True:
        vanished = fit.losses.has_vanished & rescues
        if not vanished.all():
            grids.append(fit.grid)
            streams.append(write_segment(fit.template, fit.cells[~vanished].ravel(), whole.stop))
        if not vanished.any():
            break
        members = members[vanished]
        numbers[members] = len(grids)
        fit = Fit(whole.unweighted(members), fit.step / _FINER, _RADIUS, fit.sweeps)
    header = Header(height, width, tuple(grids), numbers, tuple(map(len, streams)))
    return Bits.pack(np.concatenate([header.bits().unpack(), *streams]).view(bool))
