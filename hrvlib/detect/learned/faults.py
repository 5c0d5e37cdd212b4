"""Faults that show in the raw samples: missing values, a flat line, a saturated amplifier."""

import numpy as np

from hrvlib.core.frozen import Floats, Ints
from hrvlib.core.jit import helper, lane_kernel
from hrvlib.core.lanes import element, prefetch
from hrvlib.core.span import runs_of
from hrvlib.detect.front_end import BRIDGED_DROPOUT_S, FrontEnd

# A clipped R wave is shorter than this, and is still a beat.
_SHORTEST_PLATEAU_S = 0.15
_SURROUNDINGS_S = 2.0
# Longer than the still baseline between beats at 25 bpm.
_SHORTEST_FLAT_S = 2.4


def find_faults(raw: Floats, front: FrontEnd, whole: bool = False) -> list[tuple[int, int, str]]:
    """List the start, stop and name of each fault, in samples of `raw`.

    It is known to be `whole` if no sample is missing.
    """
    second = front.second * front.factor
    faults, longest = [], int(BRIDGED_DROPOUT_S * front.fs)
    # A dropout that is too long to bridge cannot hide between these samples.
    if not whole and not np.isfinite(raw[:: longest + 1]).all():
        faults = [(a, b, "missing") for a, b in runs_of(~np.isfinite(raw)) if b - a > longest]
    reach, shortest = round(_SURROUNDINGS_S * second), round(_SHORTEST_PLATEAU_S * second)
    found = np.empty((len(raw) // shortest + 1, 3), dtype=np.int64)
    for first, stop, clipped in found[: _plateaus(raw, shortest, reach, found)].tolist():
        if stop - first >= _SHORTEST_FLAT_S * second:
            faults.append((first, stop, "flat"))
        elif clipped:
            faults.append((first, stop, "clipped"))
    return faults


@lane_kernel
def _plateaus(raw: Floats, shortest: int, reach: int, found: Ints) -> int:
    """Find runs of one value that are `reach` long or at a rail, as rows of start, stop, rail."""
    count, stride, at = 0, shortest >> 1, 0
    while at + stride < len(raw):
        prefetch(raw, at + 32 * stride)
        level = element(raw, at)
        first = stop = at
        # An infinite level fails this too.
        if abs(level - element(raw, at + stride)) + abs(level - element(raw, at + 1)) == 0:
            while first > 0 and element(raw, first - 1) == level:
                first -= 1
            while stop < len(raw) and element(raw, stop) == level:
                stop += 1
        if stop - first >= shortest:
            rail = _at_rail(raw, max(first - reach, 0), min(first + reach, len(raw)), level)
            if rail or stop - first >= reach:
                found[count, 0], found[count, 1], found[count, 2] = first, stop, rail
                count += 1
        at = at + stride if stop <= at + stride else stop
    return count


@helper
def _at_rail(raw: Floats, first: int, stop: int, level: float) -> bool:
    """Tell whether `level` is an extreme that the signal mostly stays far from."""
    lowest = highest = level
    for i in range(first, stop):
        lowest, highest = min(lowest, element(raw, i)), max(highest, element(raw, i))
        if lowest < level < highest:
            return False
    far = 0
    for i in range(first, stop):
        far += abs(element(raw, i) - level) > 0.3 * (highest - lowest)
    return far > 0.4 * (stop - first)
