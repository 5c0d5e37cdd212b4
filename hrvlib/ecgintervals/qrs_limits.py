"""Place the QRS limits again, from other views of the same beats."""

import numpy as np

from hrvlib.core.frozen import Floats
from hrvlib.ecgintervals import network
from hrvlib.ecgintervals.cycles import Cycles, Stretch, cut_cycles

# In grid points, before the middle of the QRS.
_OFF_CENTRE = 2
_OTHER_SCALES = (0.8, 1.2)


def refined(stretch: Stretch, limits: Floats) -> Floats:
    """Improve the network's rows of onsets and offsets, in grid points from the beats.

    A detector may mark a pacing spike, or the first peak of a wide complex. Seen from there, a
    notch passes for the end, so the offset is placed again from the middle. A lone beat, as a
    median beat is, can also afford the mean over three time scales.
    """
    (strip, times_s, _), step_s = stretch, stretch.step_s
    shifts, limits = np.nan_to_num(limits.mean(axis=0)), limits.copy()
    if (off := shifts >= _OFF_CENTRE).any():
        own, typical = cut_cycles(strip, times_s + shifts * step_s, step_s)
        limits[1, off] = network.place(Cycles(own[off], typical[off]))[4] + shifts[off]
    if strip.lone or len(times_s) == 1:
        for scale in _OTHER_SCALES:
            limits += scale * network.place(cut_cycles(strip, times_s, step_s * scale))[3:5]
        limits /= 1 + len(_OTHER_SCALES)
    return limits
