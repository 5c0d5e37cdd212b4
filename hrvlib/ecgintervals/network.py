"""A small U-shaped convolutional network that places a beat's fiducial points. `training/` fits it.

Arrays are (time, channel, beat), so that a convolution is a matrix product on a view.
"""

import numpy as np

from hrvlib.core.frozen import Floats, Floats32
from hrvlib.core.jit import vector_kernel
from hrvlib.detect.network import Layers, stored_layers
from hrvlib.ecgintervals.cycles import CENTRE, POINTS, Cycles

# Where on the grid each fiducial point may lie, in multiples of four points.
RANGES = {
    "p_onset": (0, 96),
    "p_peak": (0, 100),
    "p_end": (12, 104),
    "qrs_onset": (56, 108),
    "qrs_offset": (100, 164),
    "t_onset": (104, 224),
    "t_peak": (120, 256),
    "t_end": (136, 288),
}
STEM_MARGIN = 2
_PEAK_SHARPNESS = 4


def place(cycles: Cycles) -> Floats:
    """Give a row for each fiducial point, its expected place in grid points from the beat."""
    layers, skips = stored_layers("delineator"), []
    values = _convolved(layers["stem"][0], features(cycles.own, cycles.typical), 2)
    for layer in layers["down"]:
        skips.append(values)
        values = _convolved(layer, values, 2)
    presence = _let_whole_cycle_in(layers["whole"], values[1:-1])
    for widen, mix in zip(layers["widen"], layers["mix"], strict=True):
        skip = skips.pop()
        _add_biased(
            skip[1:-1].reshape(-1, len(widen), skip.shape[2]), widen[:, :-1] @ values[1:-1], widen
        )
        values = _convolved(mix, skip, 1)
    positions = np.empty((len(RANGES), values.shape[2]))
    for mark, (name, (first, stop)) in enumerate(RANGES.items()):
        # Between the two peaks of a biphasic wave lies no peak, so the likelier one takes all.
        layer = layers["mark"][mark] * np.float32(_PEAK_SHARPNESS if "peak" in name else 1)
        odds = _product(layer, values[1 + first // 4 : 1 + stop // 4]).reshape(-1, values.shape[2])
        # The floor keeps the exponentials from becoming denormal, which is slow.
        np.exp(np.maximum(odds - odds.max(axis=0), -30), out=odds)
        grid = np.arange(first - CENTRE + 0.5, stop - CENTRE, 2, dtype=np.float32)
        positions[mark] = grid @ odds / odds.sum(axis=0)
    positions[:3, presence[0] < 0] = positions[5:, presence[1] < 0] = np.nan
    return positions


def _let_whole_cycle_in(layers: Layers, values: Floats32) -> Floats32:
    """Add to each part of the cycle what all show, and give the log odds of a P and a T wave."""
    gather, scatter, presence = layers
    parts, channels, _ = values.shape
    # Part by part: for one large product BLAS starts threads, which then spin beside ours.
    by_part = np.ascontiguousarray(gather[:, :-1].reshape(-1, parts, channels).swapaxes(0, 1))
    summary = np.maximum((by_part @ values).sum(axis=0) + gather[:, -1:], 0)
    values += _product(scatter.reshape(parts, channels, -1), summary)
    np.maximum(values, 0, out=values)
    return _product(presence, summary)


def _product(layer: Floats32, values: Floats32) -> Floats32:
    result: Floats32 = layer[..., :-1] @ values
    result += layer[..., -1:]
    return result


def _convolved(layer: Floats32, padded: Floats32, stride: int) -> Floats32:
    """Convolve over time and rectify. Input and output have rows of zeros at both ends."""
    length, channels, beats = padded.shape
    count = (length - layer.shape[1] // channels) // stride + 1
    strides = (stride * padded.strides[0], *padded.strides[1:])
    patches = np.ndarray((count, layer.shape[1] - 1, beats), np.float32, padded, 0, strides)
    result = np.empty((count + 2, len(layer), beats), dtype=np.float32)
    result[0] = result[-1] = 0
    _rectify_biased(np.matmul(layer[:, :-1], patches, out=result[1:-1]), layer)
    return result


@vector_kernel
def _rectify_biased(values: Floats32, layer: Floats32) -> None:
    for time in range(len(values)):
        for channel in range(len(layer)):
            row, bias = values[time, channel], layer[channel, -1]
            for beat in range(len(row)):
                total = row[beat] + bias
                row[beat] = total if total > 0 else np.float32(0)


@vector_kernel
def _add_biased(values: Floats32, added: Floats32, layer: Floats32) -> None:
    for time in range(len(values)):
        for channel in range(len(layer)):
            row, other, bias = values[time, channel], added[time, channel], layer[channel, -1]
            for beat in range(len(row)):
                row[beat] += other[beat] + bias


def features(own: Floats32, typical: Floats32) -> Floats32:
    """Give level and slope of both views, compressed, and the same for any gain or polarity."""
    waves = typical[:, CENTRE - 25 : CENTRE + 90]
    low, high = waves.min(axis=1), waves.max(axis=1)
    gains = np.where(high > -low, 1, -1) / np.where(high > low, high - low, np.inf)
    found = np.zeros((POINTS + 2 * STEM_MARGIN, 4, len(own)), dtype=np.float32)
    for first, view in ((0, own), (2, typical)):
        _compress(np.ascontiguousarray(view.T), gains.astype(np.float32), found, first)
    return found


@vector_kernel
def _compress(view: Floats32, gains: Floats32, found: Floats32, channel: int) -> None:
    for i in range(POINTS):
        here, before, after = view[i], view[max(i - 1, 0)], view[min(i + 1, POINTS - 1)]
        levels, slopes = found[i + STEM_MARGIN, channel], found[i + STEM_MARGIN, channel + 1]
        for beat in range(len(gains)):
            level = gains[beat] * here[beat]
            levels[beat] = level / (np.float32(0.3) + abs(level))
        for beat in range(len(gains)):
            slope = gains[beat] * (after[beat] - before[beat])
            slopes[beat] = slope / (np.float32(0.04) + abs(slope))
