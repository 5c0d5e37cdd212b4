"""Place the fiducial points of the beats of a strip, in one pass of the network."""

import numpy as np

from hrvlib.core.frozen import Floats
from hrvlib.ecgintervals import network, wavelet
from hrvlib.ecgintervals.cycles import CENTRE, Cycles, Stretch, cut_cycles
from hrvlib.ecgintervals.deflections import larger_lobes, q_r_s
from hrvlib.ecgintervals.ordering import put_each_in_order, put_in_order
from hrvlib.ecgintervals.qrs_limits import refined
from hrvlib.ecgintervals.tangent import tangent_ends_s
from hrvlib.ecgintervals.waves import FIDUCIALS

# Each point needs the samples from one fiducial point to another. The last stands for the beat.
_PARTS = np.array([(0, 2), (3, -1), (-1, -1), (-1, 7), (8, 10)])
_PART_OF_POINT = np.repeat(np.arange(len(_PARTS)), (3, 2, 1, 2, 3))
_BEAT_PART = 2


def placed(stretch: Stretch, method: str, t_end: str) -> Floats:
    """Give a row of times for each of `FIDUCIALS`."""
    cycles = cut_cycles(stretch.strip, stretch.times_s, stretch.step_s)
    if method != "wavelet":
        limits = network.place(cycles)
        limits[3:5] = refined(stretch, limits[3:5])
    elif isinstance(stretch.cycle_s, np.ndarray):
        each = zip(cycles.own[:, None], stretch.cycle_s.tolist(), strict=True)
        limits = np.hstack([wavelet.place(Cycles(own, own), cycle_s) for own, cycle_s in each])
    else:
        limits = wavelet.place(cycles, stretch.cycle_s)
    peaks = q_r_s(cycles.typical, limits[3] + CENTRE, limits[4] + CENTRE) - CENTRE
    limits[6] = larger_lobes(cycles.typical, limits[5:] + CENTRE) - CENTRE
    # A stretch without any deflection holds no beat, whatever was said of it.
    limits[:, np.ptp(cycles.own[:, CENTRE - 16 : CENTRE + 16], axis=1) == 0] = np.nan
    found: Floats = stretch.times_s + stretch.step_s * np.concatenate(
        [limits[:4], peaks, limits[4:]]
    )
    _drop_cut_off(found, stretch)
    if t_end == "tangent":
        fiducials = dict(zip(FIDUCIALS, found, strict=True))
        if stretch.strip.lone:
            put_each_in_order(fiducials, stretch.times_s)
        else:
            put_in_order(fiducials, stretch.times_s)
        found[-1] = tangent_ends_s(stretch.strip, fiducials, stretch.step_s)
    return found


def _drop_cut_off(points_s: Floats, stretch: Stretch) -> None:
    starts_s, ends_s = np.concatenate([points_s, stretch.times_s[None]])[_PARTS.T]
    whole = stretch.strip.is_whole(starts_s - 2 * stretch.step_s, ends_s + 2 * stretch.step_s)
    points_s[~(whole[_PART_OF_POINT] & whole[_BEAT_PART])] = np.nan
