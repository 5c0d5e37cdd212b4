"""Join the ECG's evidence of atrial fibrillation with that of the intervals.

The ECG's network sees the atria but few beats. That of the intervals sees two hundred, and was
fitted on days of fibrillation.
"""

import numpy as np

from hrvlib.core.frozen import Bools, Floats
from hrvlib.core.running import running_mean
from hrvlib.rr.network import probabilities, reaches

_INTERVALS_SHARE, _OFFSET = 0.35, 1.0
# Where the ECG gives less than this for so many beats on each side, timing is not consulted.
_LEAST_SUSPECTED, _NEAR_BEATS, _MARGIN_BEATS = 0.1, 25, 100


def with_timing(of_ecg: Floats, times_s: Floats, after_gap: Bools, n_jobs: int | None) -> Floats:
    """Average the two log odds of fibrillation for each beat."""
    joined, values_ms = of_ecg.copy(), 1000 * np.diff(times_s, prepend=np.nan)
    suspected = running_mean(of_ecg, _NEAR_BEATS) > _LEAST_SUSPECTED
    own = np.flatnonzero(running_mean(suspected.astype(np.float64), _MARGIN_BEATS) > 0)
    if len(own):
        # The stretches go through the network together, too far apart to see each other.
        places = np.arange(len(own)) + sum(reaches()) * (np.diff(own, prepend=own[0]) > 1).cumsum()
        known_ms = np.full(places[-1] + 1, np.nan)
        known_ms[places] = np.where(after_gap[own], np.nan, values_ms[own])
        judged = probabilities(known_ms, np.zeros(len(known_ms), dtype=np.bool_), n_jobs)
        shift = _INTERVALS_SHARE * np.nan_to_num(
            _log_odds(judged.fibrillation[places]) - _log_odds(of_ecg[own])
        )
        joined[own] = 1 / (1 + np.exp(-(_log_odds(of_ecg[own]) + shift + _OFFSET)))
    return joined


def _log_odds(probability: Floats) -> Floats:
    bounded = probability.clip(1e-3, 1 - 1e-3)
    logits: Floats = np.log(bounded / (1 - bounded))
    return logits
