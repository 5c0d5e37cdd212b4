"""The isoelectric line: a spline through the PR segments. Unlike a filter, it leaves ST alone."""

import numpy as np

from hrvlib.core.frozen import Floats
from hrvlib.ecgintervals.strip import Strip
from hrvlib.rr.spline import cubic_splines

_LONGEST_SPAN_S = 3.0


def pr_knots(strip: Strip, qrs_onsets_s: Floats, step_s: float | Floats) -> tuple[Floats, Floats]:
    """Give the time and the level of the 20 ms, or less at high rates, just before each QRS."""
    step_s = np.minimum(step_s, 0.004)
    knots_s = qrs_onsets_s - 3.5 * step_s
    return knots_s, strip.level(knots_s, 5 * step_s)


def baseline(knots_s: Floats, levels: Floats, times_s: Floats) -> Floats:
    """Evaluate the line at times of any shape. It is level beyond a run of knots."""
    known = np.isfinite(levels)
    knots_s, levels = knots_s[known], levels[known]
    if not len(knots_s):
        return np.full(times_s.shape, np.nan)
    if len(knots_s) == 1:
        return np.full(times_s.shape, levels[0])
    order = np.argsort(times_s, axis=None, kind="stable")
    rising_s, line = times_s.take(order), np.empty(times_s.size)
    edges, time_edges = np.array([[0, len(knots_s)], [0, len(line)]])
    firsts_s, lasts_s = knots_s[0], knots_s[-1]
    if len(starts := (knots_s[1:] - knots_s[:-1] > _LONGEST_SPAN_S).nonzero()[0] + 1):
        changes = rising_s.searchsorted(knots_s[starts] - _LONGEST_SPAN_S / 3)
        edges, time_edges = np.insert(edges, 1, starts), np.insert(time_edges, 1, changes)
        firsts_s, lasts_s = knots_s[[edges[:-1], edges[1:] - 1]].repeat(np.diff(time_edges), axis=1)
    held_s = np.minimum(np.maximum(rising_s, firsts_s), lasts_s)
    line[order] = cubic_splines(knots_s, levels, held_s, edges, time_edges)
    return line.reshape(times_s.shape)
