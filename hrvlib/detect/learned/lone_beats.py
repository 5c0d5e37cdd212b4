"""Keep the beats beside a pause, whose frames the network rates by their empty surroundings."""

import math

import numpy as np

from hrvlib.core.frozen import Bools, Ints
from hrvlib.detect.candidates import Candidates
from hrvlib.detect.front_end import TICKS_PER_FRAME, FrontEnd

# In ticks from a beat's own: the baseline before its P wave and after its T wave, all that is
# near, and the time within which it must have an equal. All lie within a block's margins.
_BEFORE, _AFTER, _NEAR, _EQUALS = (-14, -3), (5, 16), (-8, 9), (-120, 36)
_QUIET, _MOSTLY_QUIET = math.log(0.22), math.log(0.35)
_SAME_SHAPE, _SAME_SIZE, _LIKE_SIZE = 0.9, 0.4, 0.8
_RIPPLE, _RIPPLE_TICKS = math.log(1 / 25), 32


def without_ripples(candidates: Candidates, beats: Ints, front: FrontEnd) -> Ints:
    """Drop the ripples of a still baseline: beats far smaller than the signal on both sides."""
    levels, ticks = candidates.levels, beats // front.tick
    # Few beats are that far below the block's top, so few need a closer look.
    suspects = np.flatnonzero(levels[ticks] < levels.max() + _RIPPLE)
    if not len(suspects):
        return beats
    around = levels.take(
        ticks[suspects, None] + np.arange(-_RIPPLE_TICKS, _RIPPLE_TICKS), mode="clip"
    )
    tops = around.reshape(len(suspects), 2, _RIPPLE_TICKS).max(axis=2).min(axis=1)
    return np.delete(beats, suspects[levels[ticks[suspects]] < tops + _RIPPLE])


def frames_beside_pauses(
    candidates: Candidates, beats: Ints, doubted: Bools, front: FrontEnd
) -> Bools:
    """Mark the `doubted` frames whose beats all stand clear, with an empty baseline beside one."""
    frames = beats // (TICKS_PER_FRAME * front.tick)
    beside, unclear = np.zeros((2, len(doubted)), dtype=np.bool_)
    ticks, levels = candidates.positions // front.tick, candidates.levels
    for c in np.searchsorted(candidates.positions, beats[doubted[frames]]).tolist():
        tick, height = ticks[c], candidates.heights[c]
        before, after, near = (
            levels[tick + start : tick + stop] - height for start, stop in (_BEFORE, _AFTER, _NEAR)
        )
        others = np.arange(*np.searchsorted(ticks, tick + np.array(_EQUALS)))
        others = others[others != c]
        sizes = np.abs(candidates.heights[others] - height)
        alike = (candidates.shapes[others] * candidates.shapes[c]).sum(axis=1) > _SAME_SHAPE
        # An escape beat has a shape of its own, but follows a pause, and is as large as the others.
        equals = (sizes < _LIKE_SIZE) if before.max() < _QUIET else alike & (sizes < _SAME_SIZE)
        if equals.sum() < 2 or np.sort(near)[len(near) // 3] > _MOSTLY_QUIET:
            unclear[tick // TICKS_PER_FRAME] = True
        elif min(before.max(), after.max()) < _QUIET:
            beside[tick // TICKS_PER_FRAME] = True
    return beside & ~unclear
