"""Statistics over a window that slides along a series."""

import math
from collections.abc import Sequence

import numpy as np

from hrvlib.core.frozen import Bools, Floats, Ints
from hrvlib.core.jit import as_input, lane_kernel
from hrvlib.core.lanes import (
    LANES,
    element,
    larger,
    load,
    one_earlier,
    one_later,
    repeated,
    smaller,
    store,
    where,
)
from hrvlib.core.products import aligned


def running_quantiles(
    values: Floats, reach: int, quantiles: Sequence[float], edges: Ints | None = None
) -> Floats:
    """Give a row for each quantile of the values within `reach` places. NaN is passed over.

    No window crosses the `edges` of several series that lie end to end.
    """
    frozen, edges = _series(values, edges)
    result = np.full((len(quantiles), len(values)), np.nan)
    ordered = aligned((LANES * (2 * reach // LANES + 2),))
    _running_quantiles(frozen, edges, reach, np.array(quantiles, dtype=np.float64), ordered, result)
    return result


def running_median(values: Floats, reach: int, edges: Ints | None = None) -> Floats:
    """Give the median of the values within `reach` places. NaN is passed over."""
    median: Floats = running_quantiles(values, reach, [0.5], edges)[0]
    return median


def running_mean(values: Floats, reach: int, edges: Ints | None = None) -> Floats:
    """Give the mean of the values within `reach` places. NaN is passed over."""
    means = np.empty(len(values))
    _running_mean(*_series(values, edges), reach, np.empty((2 * reach + 1, 2)), means)
    return means


def sums_between(values: Floats, counted: Bools, firsts: Ints, stops: Ints) -> Floats:
    """Give a row for the sum, and one for the number, of the `counted` values in each slice."""
    totals = np.empty((2, len(values) + 1))
    _running_totals(as_input(values), as_input(counted), totals)
    sums: Floats = totals.take(stops, axis=1) - totals.take(firsts, axis=1)
    return sums


def _series(values: Floats, edges: Ints | None) -> tuple[Floats, Ints]:
    return as_input(values, np.float64), np.array([0, len(values)]) if edges is None else edges


def shifted(values: Floats, places: int) -> Floats:
    """Give, at each place, the value that many places later; NaN beyond the ends."""
    moved = np.full(len(values), np.nan)
    count = max(len(values) - abs(places), 0)
    moved[max(-places, 0) :][:count] = values[max(places, 0) :][:count]
    return moved


@lane_kernel
def _running_quantiles(
    values: Floats, edges: Ints, reach: int, quantiles: Floats, ordered: Floats, result: Floats
) -> None:
    """Keep the window sorted, padded with infinity. An update has no branch."""
    for part in range(len(edges) - 1):
        first, stop, count = edges[part], edges[part + 1], 0
        for k in range(0, len(ordered), LANES):
            store(ordered, repeated(np.inf), k)
        for i in range(first - reach, stop):
            leaving = element(values, i - reach - 1) if i - reach > first else np.nan
            entering = element(values, i + reach) if i + reach < stop else np.nan
            count += math.isnan(leaving) - math.isnan(entering)
            leaving = np.inf if math.isnan(leaving) else leaving
            entering = np.inf if math.isnan(entering) else entering
            here, earlier = load(ordered, 0), repeated(-np.inf)
            for k in range(LANES, len(ordered), LANES):
                later = load(ordered, k)
                staying = where(here < leaving, here, one_later(here, later))
                store(
                    ordered,
                    larger(one_earlier(earlier, staying), smaller(staying, entering)),
                    k - LANES,
                )
                here, earlier = later, staying
            for q in range(len(quantiles) if i >= first and count else 0):
                rank = element(quantiles, q) * (count - 1)
                below = int(rank)
                low, high = element(ordered, below), element(ordered, below + (below < count - 1))
                result[q, i] = low + (rank - below) * (high - low)


@lane_kernel
def _running_mean(values: Floats, edges: Ints, reach: int, past: Floats, means: Floats) -> None:
    """Difference running totals and counts, of which `past` is a ring one window long."""
    for part in range(len(edges) - 1):
        first, stop, slot, total, count = edges[part], edges[part + 1], 0, 0.0, 0.0
        for i in range(first, stop + reach):
            value = element(values, i) if i < stop else np.nan
            total += 0.0 if math.isnan(value) else value
            count += 0.0 if math.isnan(value) else 1.0
            own, known = total, count
            if i - first >= len(past):
                own, known = own - element(past, slot, 0), known - element(past, slot, 1)
            if i - reach >= first:
                means[i - reach] = own / known
            past[slot, 0], past[slot, 1] = total, count
            slot = slot + 1 if slot + 1 < len(past) else 0


@lane_kernel
def _running_totals(values: Floats, counted: Bools, totals: Floats) -> None:
    total = count = totals[0, 0] = totals[1, 0] = 0.0
    for i in range(len(values)):
        total, count = total + (values[i] if counted[i] else 0.0), count + counted[i]
        totals[0, i + 1], totals[1, i + 1] = total, count
