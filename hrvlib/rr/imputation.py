"""The conditional means of missing values, under an autoregressive model of those around them."""

import math

import numpy as np

from hrvlib.core.frozen import Bools, Floats, Ints
from hrvlib.core.jit import lane_kernel
from hrvlib.core.lanes import element
from hrvlib.core.rows import moments, rows_of
from hrvlib.rr.burg import burg_models

ERROR_LAGS = 16
_ORDER = 10
_FEWEST_PAIRS = 25
# What lies beyond the ends is unknown too.
_BEYOND = 2 * _ORDER


def imputed(
    values: Floats, lows: Ints, firsts: Ints, stops: Ints, highs: Ints
) -> tuple[Floats, Floats]:
    """Predict the NaNs of each block ``firsts : stops``, from the values ``lows : highs``.

    Returns
    -------
    tuple of ndarray
        The predictions in order; and for each block, their errors' covariances summed by lag.
    """
    rows = rows_of(values, lows, highs)
    means = moments(rows).means
    least, most = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    rows -= means[:, None]
    polynomials, orders, noises = burg_models(rows, highs - lows, _ORDER, _FEWEST_PAIRS)
    # Too few to fit: this model draws straight lines.
    polynomials[orders == 0, 1], noises[orders == 0] = -1, 0
    weights = np.zeros((len(rows), _ORDER + 2))
    for k in range(_ORDER + 1):
        weights[:, : _ORDER + 1 - k] += polynomials[:, k, None] * polynomials[:, k:]

    places = np.arange(-_BEYOND, rows.shape[1] + _BEYOND)
    centred = np.full((len(rows), len(places)), np.nan)
    centred[:, _BEYOND:-_BEYOND] = rows
    wanted = np.isnan(centred) & (places >= (firsts - lows)[:, None])
    wanted &= places < (stops - lows)[:, None]
    departures, errors = np.zeros(centred.shape), np.zeros((len(rows), ERROR_LAGS))
    room = (
        np.empty((2, len(places)), dtype=np.int64),
        np.empty((len(places), _ORDER + 2 + ERROR_LAGS)),
    )
    _solve(centred, highs - lows + 2 * _BEYOND, wanted, weights, *room, departures, errors)
    blocks = wanted.nonzero()[0]
    predicted = (means[blocks] + departures[wanted]).clip(least[blocks], most[blocks])
    return predicted, noises[:, None] * errors


@lane_kernel
def _solve(
    centred: Floats,
    lengths: Ints,
    wanted: Bools,
    weights: Floats,
    missing: Ints,
    room: Floats,
    departures: Floats,
    errors: Floats,
) -> None:
    """Minimise each row's prediction errors over its NaNs, by Cholesky's method.

    Values further apart than the order do not bear on each other, so the system is banded. A row
    of `room` holds the factor from its diagonal, which is inverted, leftwards; the known side as
    it is solved; and the inverse from its diagonal rightwards, by Takahashi's recursion. `missing`
    has a row for each NaN's place, and one for whether a wanted value leads up to it.
    """
    known, inverse = _ORDER + 1, _ORDER + 2
    for row in range(len(lengths)):
        count = first = 0
        for place in range(lengths[row]):
            if not math.isnan(element(centred, row, place)):
                continue
            missing[0, count], side = place, 0.0
            for i in range(max(place - _ORDER, 0), min(place + _ORDER + 1, lengths[row])):
                value = element(centred, row, i)
                side += 0.0 if math.isnan(value) else element(weights, row, abs(i - place)) * value
            while missing[0, first] < place - _ORDER:
                first += 1
            missing[1, count] = wanted[row, place] or (first < count and missing[1, count - 1] > 0)
            diagonal = weights[row, 0] * (1 + 1e-9)
            for k in range(first, count):
                total = element(weights, row, place - element(missing, 0, k))
                for i in range(first, k):
                    total -= element(room, count, count - i) * element(room, k, k - i)
                room[count, count - k] = total = total * element(room, k, 0)
                diagonal, side = diagonal - total * total, side - total * element(room, k, known)
            room[count, 0] = 1 / math.sqrt(diagonal)
            room[count, known], count = side * room[count, 0], count + 1
        near = far = count
        for own in range(count - 1, -1, -1):
            place, side = missing[0, own], room[own, known]
            while missing[0, near - 1] > place + _ORDER:
                near -= 1
            while missing[0, far - 1] >= place + ERROR_LAGS:
                far -= 1
            for i in range(own + 1, near):
                side -= element(room, i, i - own) * element(room, i, known)
            room[own, known] = side * room[own, 0]
            departures[row, place] = -room[own, known]
            for k in range(far - 1, own - 1 if missing[1, own] else far, -1):
                total = room[own, 0] if k == own else 0.0
                for i in range(own + 1, near):
                    total -= element(room, i, i - own) * element(
                        room, min(i, k), inverse + abs(i - k)
                    )
                room[own, inverse + k - own] = total = total * room[own, 0]
                if wanted[row, place] and wanted[row, missing[0, k]]:
                    errors[row, missing[0, k] - place] += total
