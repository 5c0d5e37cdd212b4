"""Tell a beat that was lost from one that the heart really dropped."""

import numpy as np

from hrvlib.core.frozen import Bools, Floats
from hrvlib.core.rows import median
from hrvlib.core.running import running_median
from hrvlib.detect.labels.blocks import Blocks
from hrvlib.detect.labels.waves import Stretch, Waves, parts_of

_WHOLE_CYCLES_TOLERANCE = 0.06
# Any long pause is near a whole number of cycles. The detector has looked into those.
_SHORTEST_PAUSE_S = 2.4
_P_LAGS_S = np.linspace(-0.08, 0.08, 9)
_LEAST_P, _MOST_STEEPNESS = 0.6, 1.6


def follows_lost_beat(
    blocks: Blocks, lead: Stretch, waves: Waves, before_s: Floats, cycles_s: Floats
) -> Bools:
    """Mark the beats that close a whole number of cycles, unless that is heart block.

    In block a P wave comes when it is due, and nothing answers it. Times are nominal, and
    `cycles_s` holds each block's usual one.
    """
    cycle_s = blocks.running_median((before_s + blocks.shifted(before_s, 1)) / 2, 5)
    cycles = before_s / cycle_s
    whole: Bools = np.abs(cycles / np.maximum(np.round(cycles), 2) - 1) < _WHOLE_CYCLES_TOLERANCE
    whole &= before_s < _SHORTEST_PAUSE_S
    for block in sorted(set(blocks.places[0][whole].tolist())):
        own = blocks.slices[block]
        suspects = own.start + np.flatnonzero(whole[own])
        due = (
            lead.positions[suspects, None]
            + (_P_LAGS_S - cycle_s[suspects, None]) * lead.front.second
        )
        at = due.round().astype(np.int64).ravel()
        usual_p = np.array([median(term) for term in waves.parts["p"][own].T])
        there = (
            parts_of(lead, at, np.zeros(len(at)), [slice(None)], cycles_s[block:][:1])["p"]
            @ usual_p
        )
        has_p = there.reshape(due.shape).max(axis=1) > _LEAST_P * usual_p @ usual_p
        usual = running_median(waves.between[own], 10)[suspects - own.start]
        whole[suspects] = ~has_p | (waves.between[suspects] > _MOST_STEEPNESS * usual)
    return whole
