"""The conditional means of missing values, under an autoregressive model of those around them."""

import math

import numpy as np

from hrvlib.core.frozen import Bools, Floats, Ints
from hrvlib.core.jit import lane_kernel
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
    room = np.empty(len(places), dtype=np.int64), np.empty((len(places), _ORDER + 2 + ERROR_LAGS))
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
    of `room` holds the factor from its diagonal leftwards, the known side as it is solved, and
    the inverse from its diagonal rightwards, by Takahashi's recursion.
    """
    known, inverse = _ORDER + 1, _ORDER + 2
    for row in range(len(lengths)):
        count = 0
        for place in range(lengths[row]):
            if not math.isnan(centred[row, place]):
                continue
            missing[count], room[count, known] = place, 0.0
            for i in range(max(place - _ORDER, 0), min(place + _ORDER + 1, lengths[row])):
                if not math.isnan(centred[row, i]):
                    room[count, known] += weights[row, abs(i - place)] * centred[row, i]
            first = max(count - _ORDER, 0)
            for k in range(first, count + 1):
                total = weights[row, min(place - missing[k], _ORDER + 1)]
                total *= 1 + 1e-9 if k == count else 1.0
                for i in range(first, k):
                    total -= room[count, count - i] * room[k, k - i]
                room[count, count - k] = math.sqrt(total) if k == count else total / room[k, 0]
            for k in range(first, count):
                room[count, known] -= room[count, count - k] * room[k, known]
            room[count, known] /= room[count, 0]
            count += 1
        for own in range(count - 1, -1, -1):
            later = min(own + _ORDER + 1, count)
            for i in range(own + 1, later):
                room[own, known] -= room[i, i - own] * room[i, known]
            room[own, known] /= room[own, 0]
            departures[row, missing[own]] = -room[own, known]
            for k in range(min(own + ERROR_LAGS, count) - 1, own - 1, -1):
                total = 1 / room[own, 0] if k == own else 0.0
                for i in range(own + 1, later):
                    total -= room[i, i - own] * room[min(i, k), inverse + abs(i - k)]
                room[own, inverse + k - own] = total = total / room[own, 0]
                lag = missing[k] - missing[own]
                if lag < ERROR_LAGS and wanted[row, missing[own]] and wanted[row, missing[k]]:
                    errors[row, lag] += total
