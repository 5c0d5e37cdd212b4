"""Episodes of atrial fibrillation, from the network's probability for each interval."""

import numpy as np

from hrvlib.core import Span
from hrvlib.core.beats import ATRIAL_FIBRILLATION
from hrvlib.core.frozen import Floats
from hrvlib.core.running import running_mean
from hrvlib.core.span import runs_of
from hrvlib.rr.network import Probabilities

_NEAR_BEATS, _WIDE_BEATS = 8, 40
_POSSIBLE, _LIKELY, _CERTAIN = 0.1, 0.3, 0.95
_MOST_ARTEFACT = 0.003
# So many intervals must be certain; in a shorter series, four in five of them and at least 20.
_CERTAIN_BEATS, _CERTAIN_SHARE, _FEWEST_CERTAIN = 40, 0.8, 20


def smoothed(judged: Probabilities) -> Floats:
    """Give the mean probability of fibrillation around each interval."""
    return running_mean(judged.fibrillation, _NEAR_BEATS)


def episodes(judged: Probabilities, times_s: Floats) -> list[Span]:
    """Find episodes by hysteresis: each holds certain intervals, and lasts while it is possible.

    Nothing is certain amid a detector's errors, which are irregular too.
    """
    if not (judged.fibrillation > _CERTAIN).any():
        return []
    near, known = smoothed(judged), ~np.isnan(judged.fibrillation)
    possible = np.fmax(near, running_mean(judged.fibrillation, _WIDE_BEATS)) > _POSSIBLE
    quiet = running_mean(judged.artefact, _WIDE_BEATS) < _MOST_ARTEFACT
    certain = known & quiet & (near > _CERTAIN)
    needed = np.clip(_CERTAIN_SHARE * known.sum(), _FEWEST_CERTAIN, _CERTAIN_BEATS)
    spans = []
    for first, stop in runs_of(possible):
        if certain[first:stop].sum() >= needed:
            likely_s = times_s[first:stop][near[first:stop] > _LIKELY]
            spans.append(Span(float(likely_s[0]), float(likely_s[-1]), ATRIAL_FIBRILLATION))
    return spans
