"""Keep fiducial points in physiological order and within their own cycle."""

import numpy as np

from hrvlib.core.frozen import Bools, Floats
from hrvlib.ecgintervals.waves import FIDUCIALS, P_FIDUCIALS, QRS_FIDUCIALS, T_FIDUCIALS, Fiducials

_APART_S, _LONE_S = 1e-4, 8.0


def put_in_order(fiducials: Fiducials, times_s: Floats) -> None:
    """Trim waves that overlap, and drop one whose peak is not its own. The QRS has priority."""
    midway_s = (times_s[1:] + times_s[:-1]) / 2
    onset_s, offset_s = fiducials["qrs_onset_s"], fiducials["qrs_offset_s"]
    np.clip(onset_s, _earlier(midway_s + _APART_S), times_s - _APART_S, out=onset_s)
    np.clip(offset_s, times_s + _APART_S, _later(midway_s), out=offset_s)
    for name in QRS_FIDUCIALS[1:-1]:
        fiducials[name][~((fiducials[name] > onset_s) & (fiducials[name] < offset_s))] = np.nan
    opens_s, closes_s = np.fmin(onset_s, times_s), np.fmax(offset_s, times_s)
    _confine(fiducials, T_FIDUCIALS, closes_s, _later(opens_s[1:]))
    # A P wave may ride on the end of the T wave before it. The two then share the overlap.
    last_peak_s = _earlier(np.fmax(fiducials["t_peak_s"], closes_s)[:-1])
    _confine(fiducials, P_FIDUCIALS, last_peak_s, opens_s)
    t_end_s, p_onset_s = fiducials["t_end_s"][:-1], fiducials["p_onset_s"][1:]
    drop(
        fiducials,
        P_FIDUCIALS,
        np.append(False, fiducials["p_peak_s"][1:] <= t_end_s + 2 * _APART_S)[: len(times_s)],
    )
    overlap = p_onset_s <= t_end_s
    t_end_s[overlap] = (t_end_s[overlap] + p_onset_s[overlap]) / 2
    p_onset_s[overlap] = t_end_s[overlap] + _APART_S


def put_each_in_order(fiducials: Fiducials, times_s: Floats | float) -> None:
    """Do the same for lone beats, which have no say in the order of each other's waves."""
    moves_s = _LONE_S * np.arange(len(fiducials["qrs_onset_s"]), dtype=np.float64)
    moved = {name: points_s + moves_s for name, points_s in fiducials.items()}
    put_in_order(moved, times_s + moves_s)
    for name, points_s in moved.items():
        fiducials[name][:] = points_s - moves_s


def drop(fiducials: Fiducials, names: tuple[str, ...], where: Bools) -> None:
    """Set fiducial points to NaN."""
    for name in names:
        fiducials[name][where] = np.nan


def no_fiducials(count: int) -> Fiducials:
    """Give fiducial points that are all NaN."""
    return {name: np.full(count, np.nan) for name in FIDUCIALS}


def _confine(
    fiducials: Fiducials, names: tuple[str, ...], after_s: Floats, before_s: Floats
) -> None:
    onset_s, peak_s, end_s = (fiducials[name] for name in names)
    np.maximum(onset_s, after_s + _APART_S, out=onset_s)
    np.minimum(end_s, before_s - _APART_S, out=end_s)
    drop(fiducials, names, ~((onset_s < peak_s) & (peak_s < end_s)))


def _earlier(times_s: Floats) -> Floats:
    return np.append(-np.inf, times_s)


def _later(times_s: Floats) -> Floats:
    return np.append(times_s, np.inf)
