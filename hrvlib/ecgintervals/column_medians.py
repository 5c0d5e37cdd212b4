"""The median of up to 64 beats that resemble it, by sorting all their samples side by side."""

import math

import numpy as np

from hrvlib.core.frozen import Floats, Floats32, Ints
from hrvlib.core.jit import helper, lane_kernel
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
from hrvlib.core.products import aligned

MOST_BEATS, MOST_SHIFT = 64, 6
_LEAST_CORRELATION = 0.8
_WIDE = WIDE_BYTES // 4
# Batcher's odd-even merge sort: the pairs of rows to put in order, one after another. For fewer
# rows, the pairs that reach beyond them are left out.
_NETWORK = np.array(
    [
        (row, row + gap)
        for run in (1, 2, 4, 8, 16, 32)
        for gap in (32, 16, 8, 4, 2, 1)[6 - run.bit_length() :]
        for start in range(gap % run, MOST_BEATS - gap, 2 * gap)
        for row in range(start, start + gap)
        if row // (2 * run) == (row + gap) // (2 * run)
    ]
)


def aligned_medians(rows: Floats32, edges: Ints, qrs: slice, length: int) -> tuple[Floats, Ints]:
    """Shift each group's rows to match their median QRS, and take the median of those that then do.

    A row has `MOST_SHIFT` more samples at each end than the `length` of a median. That and the
    length of the QRS are multiples of 16. Also gives how many rows each median is of.
    """
    medians, counts = np.empty((len(edges) - 1, length)), np.empty(len(edges) - 1, dtype=np.int64)
    scratch = aligned((MOST_BEATS, length), np.float32)
    _take_medians(rows, edges, qrs.start, qrs.stop - qrs.start, _NETWORK, scratch, medians, counts)
    return medians, counts


@lane_kernel
def _take_medians(
    rows: Floats32,
    edges: Ints,
    first: int,
    width: int,
    network: Ints,
    scratch: Floats32,
    medians: Floats,
    counts: Ints,
) -> None:
    for group in range(len(counts)):
        start, stop, count, usual = edges[group], edges[group + 1], 0, medians[group]
        for beat in range(start, stop):
            for k in range(0, width, _WIDE):
                store(scratch, load_wide(rows, beat, MOST_SHIFT + first + k), beat - start, k)
        _median(scratch, stop - start, width, network, usual)
        _centre(usual, width)
        for beat in range(start, stop):
            shift = _best_shift(rows, beat, first, width, usual)
            if shift >= 0:
                for k in range(0, len(usual), _WIDE):
                    store(scratch, load_wide(rows, beat, shift + k), count, k)
                count += 1
        _median(scratch, count, len(usual), network, usual)
        counts[group] = count


@helper
def _median(rows: Floats32, count: int, width: int, network: Ints, median: Floats) -> None:
    for k in range(0, width if count else 0, _WIDE):
        for pair in range(len(network)):
            first, second = element(network, pair, 0), element(network, pair, 1)
            if second < count:
                a, b = load_wide(rows, first, k), load_wide(rows, second, k)
                store(rows, smaller(a, b), first, k)
                store(rows, larger(a, b), second, k)
        for i in (k, k + LANES):
            store(median, (load(rows, (count - 1) >> 1, i) + load(rows, count >> 1, i)) * 0.5, i)


@helper
def _centre(values: Floats, width: int) -> None:
    sums = repeated(0.0)
    for k in range(0, width, LANES):
        sums += load(values, k)
    for k in range(0, width, LANES):
        store(values, load(values, k) - total(sums) / width, k)


@helper
def _best_shift(rows: Floats32, beat: int, first: int, width: int, usual: Floats) -> int:
    """Give where a row best matches the centred, usual QRS, or -1 if it does so poorly."""
    best, top = 0, -np.inf
    for shift in range(2 * MOST_SHIFT + 1):
        products = repeated(0.0)
        for k in range(0, width, LANES):
            products += load(rows, beat, first + shift + k) * load(usual, k)
        if total(products) > top:
            best, top = shift, total(products)
    sums = squares = usual_squares = repeated(0.0)
    for k in range(0, width, LANES):
        own, centred = load(rows, beat, first + best + k), load(usual, k)
        sums, squares = sums + own, squares + own * own
        usual_squares += centred * centred
    scatter = total(squares) - total(sums) * total(sums) / width
    return best if top > _LEAST_CORRELATION * math.sqrt(total(usual_squares) * scatter) else -1
