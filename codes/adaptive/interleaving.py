"""Detects interleaved channels: in a flat signal, and along the last axis of pictures."""

import math

import numpy as np

from core.bits import Bits
from core.source import Source
from core.source.channels import MAX_CHANNELS

_WINDOW_BITS, _WINDOWS = 1 << 12, 4
_NARROW = range(2, 8)  # From 8 on, the templates of sequences find a period by themselves.
_LAGS = 1, *_NARROW, 8, 16, 32
_DEVIATIONS = 6
_CLEARLY_MORE = 1.25
_PICTURE_WINDOW_BITS, _PICTURE_WINDOWS = 1 << 13, 12
_CHANNEL_CONTRAST, _MIN_CHANGES = 1.4, 16


def period_of(source: Source) -> int:
    """Return how many channels a flat source interleaves, as I/Q samples do, or 1."""
    size = min(source.length // _WINDOWS, _WINDOW_BITS) // 8 * 8
    starts = (source.length * i // _WINDOWS // 8 * 8 for i in range(_WINDOWS))
    periods = set()
    for window in (source.read(start, start + size) for start in starts):
        if 0 < window.count_ones() < size:
            periods.add(period := _peak_lag(window))
            if period not in _NARROW or source.length % period or len(periods) > 1:
                return 1
    return max(periods, default=1)


def _peak_lag(window: Bits) -> int:
    """Return the lag at which the autocorrelation peaks, or 1 if a shorter lag comes near."""
    bits, ones = int.from_bytes(window.data), window.count_ones()
    unrelated = 2 * ones * (len(window) - ones) / len(window)  # The changes at any lag, by chance.
    correlations = {lag: 1 - (bits ^ bits >> lag).bit_count() / unrelated for lag in _LAGS}
    peak = max(_LAGS, key=correlations.__getitem__)
    shorter = max((abs(correlations[lag]) for lag in _LAGS if lag < peak), default=0)
    least = max(_CLEARLY_MORE * shorter, _DEVIATIONS / math.sqrt(unrelated))
    return peak if correlations[peak] > least else 1


def has_channels_last(source: Source, start: int, stop: int, width: int, channels: int) -> bool:
    """Return whether bits change clearly more along the last axis than along the two before it."""
    row = width * channels
    size = min(max(_PICTURE_WINDOW_BITS, 4 * channels), stop - start - row)
    if channels > MAX_CHANNELS or size <= channels:
        return False
    between_channels = across = down = 0
    for window in range(_PICTURE_WINDOWS):
        at = start + (stop - start - row - size) * (2 * window + 1) // (2 * _PICTURE_WINDOWS)
        bits, below = (source.read(each, each + size).unpack() for each in (at, at + row))
        between_channels += int(np.count_nonzero(bits[1:] != bits[:-1]))
        across += int(np.count_nonzero(bits[channels:] != bits[:-channels]))
        down += int(np.count_nonzero(bits != below))
    return between_channels > _CHANNEL_CONTRAST * max(across, down) + _MIN_CHANGES
