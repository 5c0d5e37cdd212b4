"""Keep the P waves of ventricular standstill from passing as beats.

The networks judge a wave against its neighbours, so with no QRS nearby they accept a P wave.
"""

import math

import numpy as np

from hrvlib.core.frozen import Bools, Floats, Ints
from hrvlib.core.jit import helper, lane_kernel
from hrvlib.core.lanes import LANES, element, load, store
from hrvlib.detect.candidates import ask_ahead, extremes
from hrvlib.detect.front_end import FrontEnd
from hrvlib.detect.pauses import LONGEST_S

_REMEMBERED_BEATS = 4
# Nominal seconds: half a wave, and the stretch before a beat in which its P wave lies.
_HALF_WAVE_S, _BEFORE_S = 0.07, (0.42, 0.04)
_MOST_SIZE, _MOST_MISFIT = 0.4, 0.6
# A remembered beat is a row: its place in the recording, its size, and the stretch before it.
_PLACE, _SIZE, _STRETCH = 0, 1, 2


class PWaveFilter:
    """The last few beats, carried from block to block, the latest first."""

    def __init__(self, front: FrontEnd) -> None:
        self.half = round(_HALF_WAVE_S * front.second)
        self.start, stop = (round(edge_s * front.second) for edge_s in _BEFORE_S)
        self.longest = LONGEST_S * front.rate
        self.recent = np.zeros((_REMEMBERED_BEATS, _STRETCH + self.start - stop))

    def beats(self, smooth: Floats, positions: Ints, origin: int) -> Ints:
        """Drop the positions that hold a small wave like the one before the last beats."""
        kept = np.ones(len(positions), dtype=np.bool_)
        settings = (origin, self.half, self.start, self.longest)
        latest = _mark_beats(smooth, positions, *settings, self.recent, kept)
        self.recent = self.recent[np.arange(latest, latest + _REMEMBERED_BEATS) % _REMEMBERED_BEATS]
        return positions[kept]


@lane_kernel
def _mark_beats(
    smooth: Floats,
    positions: Ints,
    origin: int,
    half: int,
    start: int,
    longest: float,
    recent: Floats,
    kept: Bools,
) -> int:
    """Use the rows of `recent` as a ring, and return that of the latest beat."""
    width, latest = recent.shape[1], 0
    for beat in range(len(positions)):
        at = positions[beat]
        ask_ahead(smooth, positions, beat, start, 2 * half)
        low, high = extremes(smooth, at - half, at + half + 1)
        small = origin + at - element(recent, latest, _PLACE) < longest
        for row in range(_REMEMBERED_BEATS):
            small &= high - low < _MOST_SIZE * element(recent, row, _SIZE)
        if small:
            matches = 0
            for row in range(len(recent)):
                wave, stretch = smooth[at - half : at + half + 1], recent[row, _STRETCH:]
                matches += _least_misfit(wave, stretch) < _MOST_MISFIT
            kept[beat] = 2 * matches < _REMEMBERED_BEATS
        if kept[beat]:
            latest = latest - 1 if latest else _REMEMBERED_BEATS - 1
            for k in range(0, width, LANES):
                own = min(k, width - LANES)
                store(recent, load(smooth, at - start - _STRETCH + own), latest, own)
            recent[latest, _PLACE], recent[latest, _SIZE] = origin + at, high - low
    return latest


@helper
def _least_misfit(wave: Floats, stretch: Floats) -> float:
    """Give the least distance of a wave from any part of a stretch, over the wave's own length.

    Level and slope are removed from both.
    """
    count, least, own = len(wave), np.inf, 0.0
    for lag in range(-1, len(stretch) - count + 1):
        level = moment = squares = 0.0
        for k in range(count):
            value = element(wave, k) - element(wave, 0)
            if lag >= 0:
                value -= element(stretch, lag + k) - element(stretch, lag)
            level, moment = level + value, moment + value * (k - (count - 1) / 2)
            squares += value * value
        squares -= (level * level + 12 * moment * moment / (count * count - 1)) / count
        own, least = (squares, least) if lag < 0 else (own, min(least, squares))
    return math.sqrt(max(least, 0.0) / max(own, 0.0))
