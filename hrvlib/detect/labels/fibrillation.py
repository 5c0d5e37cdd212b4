"""Join the ECG's evidence of atrial fibrillation with that of the intervals.

The ECG's network sees the atria but few beats. That of the intervals sees two hundred, and was
fitted on days of fibrillation.
"""

import numpy as np

from hrvlib.core.frozen import Bools, Floats
from hrvlib.core.running import running_mean
from hrvlib.core.span import runs_of
from hrvlib.rr.network import probabilities

_INTERVALS_SHARE, _OFFSET = 0.35, 1.0
# Where the ECG gives less than this for so many beats on each side, timing is not consulted.
_LEAST_SUSPECTED, _NEAR_BEATS, _MARGIN_BEATS = 0.1, 25, 100


def with_timing(of_ecg: Floats, times_s: Floats, after_gap: Bools, n_jobs: int | None) -> Floats:
    """Average the two log odds of fibrillation for each beat."""
    joined, values_ms = of_ecg.copy(), 1000 * np.diff(times_s, prepend=np.nan)
    suspected = running_mean(of_ecg, _NEAR_BEATS) > _LEAST_SUSPECTED
    for first, stop in runs_of(running_mean(suspected.astype(np.float64), _MARGIN_BEATS) > 0):
        own = slice(first, stop)
        known_ms = np.where(after_gap[own], np.nan, values_ms[own])
        of_intervals = probabilities(
            known_ms, np.zeros(stop - first, dtype=np.bool_), n_jobs
        ).fibrillation
        shift = _INTERVALS_SHARE * np.nan_to_num(_log_odds(of_intervals) - _log_odds(of_ecg[own]))
        joined[own] = 1 / (1 + np.exp(-(_log_odds(of_ecg[own]) + shift + _OFFSET)))
    return joined


def _log_odds(probability: Floats) -> Floats:
    bounded = probability.clip(1e-3, 1 - 1e-3)
    logits: Floats = np.log(bounded / (1 - bounded))
    return logits
