"""Choose beats, align them, and take their median."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hrvlib.core import RR, Signal
from hrvlib.core.frozen import Floats, Floats32, Ints
from hrvlib.core.jit import lane_kernel
from hrvlib.core.lanes import (
    LANES,
    WIDE_BYTES,
    element,
    larger,
    load,
    load_wide,
    repeated,
    smaller,
    store,
    total,
)
from hrvlib.core.rows import median
from hrvlib.ecgintervals.baseline import baseline, pr_knots
from hrvlib.ecgintervals.cycles import CENTRE, POINTS, grid_step_s
from hrvlib.ecgintervals.strip import Strip, batches, strip_around

LEAST_BEATS = 3
_MOST_BEATS = 64
_RATE_TOLERANCE = 0.1
# A template has two samples for each point of the grid, and a margin around it. Its length and
# that of its QRS are whole lanes.
_BEFORE, _LENGTH = 2 * CENTRE + 8, 2 * POINTS + 16
_QRS = slice(_BEFORE - 40, _BEFORE + 40)
_MOST_SHIFT = 6
_LEAST_CORRELATION, _LEAST_LIKE_SHARE = 0.8, 0.5
_LAGS = np.arange(_LENGTH + 2 * _MOST_SHIFT) - _BEFORE - _MOST_SHIFT
# The baseline is smooth, so a few points of it, joined up, do for a beat.
_COARSE_LAGS = np.linspace(_LAGS[0], _LAGS[-1], 13)
_JOINING = np.array(
    [np.interp(_LAGS, _COARSE_LAGS, point) for point in np.eye(len(_COARSE_LAGS))], np.float32
)


class Template(NamedTuple):
    """A median beat, its time axis from the beat, and the mean interval before its beats."""

    signal: Signal
    times_s: Floats
    cycle_s: float


def measured_intervals(rr: RR) -> Ints:
    """Give the intervals that are valid as recorded: a corrected one may end on no real beat."""
    return np.flatnonzero(rr.valid & (rr.correction_codes == 0))


def steady_beats(rr: RR) -> Ints:
    """Spread a choice over beats near the usual rate, whose T waves no early beat cuts short."""
    usable = measured_intervals(rr)
    followed = usable[:-1][(usable[1:] - usable[:-1] == 1) & ~rr.after_gap[usable[1:]]]
    usable = followed if len(followed) >= LEAST_BEATS else usable
    if len(usable) >= LEAST_BEATS:
        values_ms = rr.intervals_ms[usable]
        off = np.abs(values_ms / median(values_ms) - 1)
        usable = usable[
            off <= max(_RATE_TOLERANCE, np.sort(off)[max(len(off) // 2, LEAST_BEATS - 1)])
        ]
    return usable.take(_spread(len(usable)))


@lru_cache(maxsize=1024)
def _spread(count: int) -> Ints:
    return np.linspace(0, count - 1, min(count, _MOST_BEATS)).astype(np.int64)


def template_of(lead: Signal, rr: RR, chosen: Ints) -> Template | None:
    """Give the median of the chosen beats that resemble it, or None if too few do."""
    cycle_s = float(rr.intervals_ms[chosen].mean()) / 1000
    step_s, times_s = grid_step_s(cycle_s), rr.times_s[chosen]
    parts = [
        _levelled(strip_around(lead, times_s[batch], 4), times_s[batch], rr.times_s, step_s)
        for batch in batches(times_s, _MOST_BEATS)
    ]
    rows, least = np.concatenate(parts), max(LEAST_BEATS, _LEAST_LIKE_SHARE * len(chosen))
    if len(rows) < least or len(rows := _aligned(rows)) < least:
        return None
    signal = Signal(_median(rows), 2 / step_s, unit=lead.unit, label=lead.label)
    return Template(signal, (np.arange(_LENGTH) - _BEFORE) * step_s / 2, cycle_s)


def _levelled(strip: Strip, times_s: Floats, all_times_s: Floats, step_s: float) -> Floats32:
    """Cut whole beats out, less the baseline through one phase of every cycle, before the QRS."""
    lags_s = _COARSE_LAGS * step_s / 2
    times_s = times_s[strip.is_whole(times_s + lags_s[0], times_s + lags_s[-1])]
    knots = pr_knots(strip, all_times_s - 14 * step_s, step_s)
    wander = baseline(*knots, times_s[:, None] + lags_s).astype(np.float32) @ _JOINING
    rows: Floats32 = np.subtract(
        strip.cut(times_s + lags_s[0], step_s / 2, len(_LAGS)), wander, out=wander
    )
    return rows


def _aligned(rows: Floats32) -> Floats32:
    """Shift each beat to match the median QRS, and keep those that then do."""
    usual = _median(rows[:, _MOST_SHIFT:][:, _QRS].copy())
    aligned = np.empty((len(rows), _LENGTH), dtype=np.float32)
    return aligned[: _align(rows, usual - usual.sum() / len(usual), _QRS.start, aligned)]


@lane_kernel
def _align(rows: Floats32, usual: Floats, first: int, aligned: Floats32) -> int:
    count = 0
    for beat in range(len(rows)):
        best, top = 0, -np.inf
        for shift in range(2 * _MOST_SHIFT + 1):
            products = repeated(0.0)
            for k in range(0, len(usual), LANES):
                products += load(rows, beat, first + shift + k) * load(usual, k)
            best, top = (shift, total(products)) if total(products) > top else (best, top)
        sums = squares = usual_squares = repeated(0.0)
        for k in range(0, len(usual), LANES):
            own = load(rows, beat, first + best + k)
            sums, squares = sums + own, squares + own * own
            usual_squares += load(usual, k) * load(usual, k)
        scatter = total(squares) - total(sums) * total(sums) / len(usual)
        if top > _LEAST_CORRELATION * math.sqrt(total(usual_squares) * scatter):
            for k in range(0, _LENGTH, LANES):
                store(aligned, load(rows, beat, best + k), count, k)
            count += 1
    return count


def _median(rows: Floats32) -> Floats:
    """Give the median of each column, and leave the columns sorted."""
    _sort_columns(rows, _sorting_network(len(rows)), WIDE_BYTES // rows.itemsize)
    middle: Floats = (rows[(len(rows) - 1) // 2].astype(np.float64) + rows[len(rows) // 2]) / 2
    return middle


@cache
def _sorting_network(count: int) -> Ints:
    """List the pairs of rows that Batcher's odd-even merge sort puts in order, one by one."""
    powers = [1 << power for power in range((count - 1).bit_length())]
    pairs = [
        (row, row + gap)
        for run in powers
        for gap in powers[run.bit_length() - 1 :: -1]
        for start in range(gap % run, count - gap, 2 * gap)
        for row in range(start, min(start + gap, count - gap))
        if row // (2 * run) == (row + gap) // (2 * run)
    ]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)


@lane_kernel
def _sort_columns(rows: Floats32, network: Ints, width: int) -> None:
    for k in range(0, rows.shape[1], width):
        for pair in range(len(network)):
            first, second = element(network, pair, 0), element(network, pair, 1)
            a, b = load_wide(rows, first, k), load_wide(rows, second, k)
            store(rows, smaller(a, b), first, k)
            store(rows, larger(a, b), second, k)
