"""T end by the tangent method (Lepeschkin and Surawicz 1952)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hrvlib.core.frozen import Floats
from hrvlib.ecgintervals.baseline import baseline, pr_knots
from hrvlib.ecgintervals.strip import Strip
from hrvlib.ecgintervals.waves import Fiducials

# From T peak to T end in this many steps, with a line fitted to so many on either side of each.
_STEPS, _REACH = 32, 4
_LEAST_LOBE = 0.3


def tangent_ends_s(strip: Strip, fiducials: Fiducials, step_s: float | Floats) -> Floats:
    """Follow the steepest tangent of the T wave's last limb down to the isoelectric line."""
    peaks_s = fiducials["t_peak_s"]
    steps_s, points = (
        (fiducials["t_end_s"] - peaks_s) / _STEPS,
        np.arange(-_REACH, _STEPS + _REACH + 1),
    )
    knots_s, line = pr_knots(strip, fiducials["qrs_onset_s"], step_s)
    times_s = peaks_s[:, None] + steps_s[:, None] * points
    line = line[:, None] if strip.lone else baseline(knots_s, line, times_s)
    limbs = strip.cut(peaks_s - _REACH * steps_s, steps_s, len(points)) - line
    patches, lags = sliding_window_view(limbs, 2 * _REACH + 1, axis=1), points[: 2 * _REACH + 1]
    levels, slopes = patches.mean(axis=2), patches @ (lags / np.square(lags).sum())

    # Of a biphasic wave, the second lobe is the one that ends it.
    heights, rows = levels - levels[:, -1:], np.arange(len(levels))
    tall = np.abs(heights) >= _LEAST_LOBE * np.abs(heights).max(axis=1, keepdims=True)
    signs = np.sign(heights[rows, _STEPS - tall[:, ::-1].argmax(axis=1)])[:, None]
    steepest = np.where(signs * heights > 0, -signs * slopes, -np.inf).argmax(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = steepest - levels[rows, steepest] / slopes[rows, steepest]
    meets = (crossing > 0) & (crossing < 2 * _STEPS)
    return np.where(meets, peaks_s + crossing * steps_s, np.nan)
