"""The probability that noise has moved a beat by enough to matter to RMSSD."""

import math

import numpy as np

from hrvlib.core.frozen import Bools, Floats
from hrvlib.detect.labels.blocks import Blocks, Columns
from hrvlib.detect.labels.timing_features import RHYTHM_BEATS
from hrvlib.detect.labels.waves import PARTS

# When one beat in twenty is off by this share of the RMSSD, the RMSSD is about 8% too high.
_MATERIAL_SHARE = 0.3
_LEAST_RMSSD_S = 0.001


def mistimed_probability(blocks: Blocks, shape: Columns, before_s: Floats, normal: Bools) -> Floats:
    """Compare the Cramér-Rao bound on each beat's time with the RMSSD around it.

    The bound is the noise in one term of the QRS over the template's slope, and the noise is taken
    to be all by which the beat differs from the template.
    """
    start_s, end_s, _ = PARTS["complex"]
    radians_per_s = math.pi * np.exp(shape["usual_sharpness"]) / (end_s - start_s)
    error_s = np.exp(shape["qrs_misfit"]) / math.sqrt(PARTS["qrs"][2]) / radians_per_s
    kept_s = np.where(normal & np.append(False, normal[:-1]), before_s, np.nan)
    squares = (kept_s - blocks.shifted(kept_s, -1)) ** 2
    rmssd_s = np.sqrt(np.abs(blocks.running_mean(squares, RHYTHM_BEATS)))
    z = _MATERIAL_SHARE * np.maximum(rmssd_s, _LEAST_RMSSD_S) / error_s
    z[np.isnan(z)] = 10
    # Close to both tails of the normal distribution.
    tails: Floats = np.exp(-0.717 * z - 0.416 * z**2)
    return tails
