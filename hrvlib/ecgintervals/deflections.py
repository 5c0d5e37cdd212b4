"""The peaks within a QRS complex, and within a biphasic T wave."""

import numpy as np

from hrvlib.core.frozen import Floats, Floats32
from hrvlib.core.jit import helper, lane_kernel

# Of the complex's height. A smaller deflection is taken for noise.
_LEAST_SHARE = 0.025
_LEAST_LOBE = 0.8


def q_r_s(rows: Floats32, onsets: Floats, offsets: Floats) -> Floats:
    """Give the positions of Q, R and S in each row, between samples, or NaN.

    R is the tallest upward wave, or the one before a trough that is deeper than R is tall.
    """
    found = np.full((3, len(rows)), np.nan)
    _name_deflections(rows, onsets, offsets, found)
    return found


@lane_kernel
def _name_deflections(rows: Floats32, onsets: Floats, offsets: Floats, found: Floats) -> None:
    for beat in range(len(rows)):
        if not offsets[beat] - onsets[beat] > 2:
            continue
        row = rows[beat]
        first, last = max(int(onsets[beat]), 0), min(int(offsets[beat]) + 1, len(row) - 1)
        top, bottom = _extreme(row, first, last, 1.0), _extreme(row, first, last, -1.0)
        least = _LEAST_SHARE * (row[top] - row[bottom])
        above, below = max(row[first], row[last]) + least, min(row[first], row[last]) - least
        if row[first] - row[bottom] > row[top] - row[first]:
            earlier = _extreme(row, first, bottom, 1.0)
            top = earlier if row[earlier] > row[first] + least else top
        if row[top] <= (row[first] + least if top < bottom else above):
            if row[bottom] < below:
                found[0, beat] = _vertex(row, bottom)
            continue
        found[1, beat] = _vertex(row, top)
        q, s = _extreme(row, first, top, -1.0), _extreme(row, top, last, -1.0)
        if row[q] < row[first] - least:
            found[0, beat] = _vertex(row, q)
        if row[s] < below:
            found[2, beat] = _vertex(row, s)


def larger_lobes(rows: Floats32, fiducials: Floats) -> Floats:
    """Give the peaks of waves with this onset, peak and end, each moved if a lobe is far larger."""
    peaks = fiducials[1].copy()
    _move_peaks(rows, fiducials, np.zeros(rows.shape[1], dtype=np.float32), peaks)
    return np.asarray(peaks)


@lane_kernel
def _move_peaks(rows: Floats32, fiducials: Floats, heights: Floats32, peaks: Floats) -> None:
    for beat in range(len(rows)):
        if not 2 <= fiducials[0, beat] < peaks[beat] < fiducials[2, beat] < len(heights) - 3:
            continue
        row, first, last = rows[beat], int(fiducials[0, beat]), int(fiducials[2, beat]) + 1
        for i in range(first, last + 1):
            chord = row[first] + (row[last] - row[first]) * (i - first) / (last - first)
            heights[i] = abs(
                (row[i - 2] + row[i - 1] + row[i] + row[i + 1] + row[i + 2]) / 5 - chord
            )
        top = _extreme(heights, first + 1, last - 1, 1.0)
        if heights[round(peaks[beat])] < _LEAST_LOBE * heights[top]:
            peaks[beat] = _vertex(heights, top)


@helper
def _extreme(row: Floats32, first: int, last: int, sign: float) -> int:
    best = first
    for i in range(first, last + 1):
        if sign * row[i] > sign * row[best]:
            best = i
    return best


@helper
def _vertex(row: Floats32, at: int) -> float:
    before, after = row[max(at - 1, 0)], row[min(at + 1, len(row) - 1)]
    curvature = before - 2 * row[at] + after
    return float(at + min(max(0.5 * (before - after) / curvature, -0.5), 0.5) if curvature else at)
