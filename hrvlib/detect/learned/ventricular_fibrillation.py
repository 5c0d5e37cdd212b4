"""Tell ventricular fibrillation and flutter from other unreadable signal."""

import numpy as np

from hrvlib.core.frozen import Bools, Floats, Ints
from hrvlib.detect.front_end import FrontEnd

_FRAMES_BEFORE, _FRAMES_AFTER = 3, 3
_FIBRILLATION_HZ = (2.5, 9.0)
_LEAST_SHARE = 0.55


def oscillating(smooth: Floats, frames: Ints, front: FrontEnd) -> Bools:
    """Mark the frames around which most power lies near one frequency of 150 to 540 a minute.

    Electrode motion is slower than that, and muscle noise is broad.
    """
    step = front.frame // front.factor
    stretches = smooth[
        step * frames[:, None] + np.arange(-_FRAMES_BEFORE * step, _FRAMES_AFTER * step)
    ]
    stretches -= stretches.mean(axis=1, keepdims=True)
    powers = np.abs(np.fft.rfft(stretches * np.hanning(stretches.shape[1]))) ** 2
    frequencies_hz = np.fft.rfftfreq(stretches.shape[1], 1 / front.second)
    powers[:, frequencies_hz < 1] = 0
    peaks_hz = frequencies_hz[powers.argmax(axis=1)]
    near_peak = np.abs(frequencies_hz - peaks_hz[:, None]) <= 0.3 * peaks_hz[:, None]
    in_range = (peaks_hz >= _FIBRILLATION_HZ[0]) & (peaks_hz <= _FIBRILLATION_HZ[1])
    marked: Bools = in_range & (
        (powers * near_peak).sum(axis=1) > _LEAST_SHARE * powers.sum(axis=1)
    )
    return marked
