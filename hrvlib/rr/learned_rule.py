"""The default artefact rule: the decisions that follow from the network's probabilities."""

import numpy as np

from hrvlib.core import RR
from hrvlib.core.frozen import Bools, Codes, Floats
from hrvlib.core.intervals import Reason, among
from hrvlib.core.running import running_mean, shifted
from hrvlib.rr import fibrillation
from hrvlib.rr.features import rounded_logs
from hrvlib.rr.miscounts import name_miscounts
from hrvlib.rr.network import Probabilities, probabilities

# Intervals whose value may be no heartbeat's at all.
UNMEASURED = (Reason.EXCLUDED, Reason.GAP, Reason.UNREADABLE)
# The probability that an interval needs rises from the first to the second as its squared step
# rises between these multiples of its neighbours' mean, since a mistake would then rule RMSSD.
_LEAST_SINUS, _STEP_MULTIPLES, _STEP_BEATS = (0.3, 0.99), (3, 30), 50
_NOISE_BEATS = 10
# The largest step in log RR that is kept, by the share of ectopic intervals among those around it.
# What one pass rejects counts as ectopic in the next.
_BURDENS, _MOST_STEPS, _BURDEN_BEATS, _PASSES = (0.1, 0.3, 0.5), (0.2, 0.18, 0.1), (-300, 51), 4
_LEAST_ECTOPIC, _USUAL_CYCLE_MS = 10, 800
# The factor by which the label N raises the odds that timing gives.
_LABEL_ODDS = 20.0


def judge(rr: RR, n_jobs: int | None = 1) -> Probabilities:
    """Run the network on every measured interval, since an invalid one explains its neighbours."""
    measured = rr.valid | ~among(rr.reason_codes, UNMEASURED) & (rr.intervals_ms > 0)
    return probabilities(
        np.where(measured, rr.intervals_ms.clip(max=1e6), np.nan), rr.after_gap, n_jobs
    )


def learned(values_ms: Floats, judged: Probabilities, out_of_range: Bools) -> Codes:
    """Mark the intervals that are probably not sinus, each with its likeliest reason."""
    found = np.where(out_of_range, Reason.OUT_OF_RANGE, Reason.NONE).astype(np.uint8)
    judgeable = ~np.isnan(values_ms) & ~out_of_range
    kept = judgeable & (judged.sinus >= _LEAST_SINUS[0])
    rejected = judgeable & (~kept | _too_costly(np.where(kept, values_ms, np.nan), judged.sinus))
    found[rejected] = Reason.OUTLIER
    # Amid noise, a misplaced beat looks premature.
    amid_noise = running_mean(1.5 * judged.artefact - judged.ectopic, _NOISE_BEATS) > 0
    ectopic = rejected & (judged.ectopic > np.maximum(judged.artefact, judged.sinus)) & ~amid_noise
    found = name_miscounts(np.where(ectopic, np.nan, values_ms), found)
    found[ectopic] = Reason.ECTOPIC
    found[_amid_ectopy(np.where(found == Reason.NONE, values_ms, np.nan), judged)] = Reason.ECTOPIC
    return found


def _amid_ectopy(kept_ms: Floats, judged: Probabilities) -> Bools:
    """Mark both sides of each large step where ectopic beats are frequent.

    By timing alone, late trigeminy looks like deep breathing. The subject's other beats tell.
    """
    ectopic = (judged.ectopic > 0.5) & (judged.fibrillation < 0.5)
    marked = np.zeros(len(kept_ms), dtype=np.bool_)
    if np.count_nonzero(ectopic) < _LEAST_ECTOPIC:
        return marked
    sizes = np.abs(np.diff(rounded_logs(kept_ms)))
    at = np.flatnonzero(sizes > min(_MOST_STEPS)) + 1
    # A slow heart's own steps are larger.
    steps = sizes[at - 1] / np.fmax(np.fmax(kept_ms[at], kept_ms[at - 1]) / _USUAL_CYCLE_MS, 1)
    first, stop = (np.clip(at + reach, 0, len(marked)) for reach in _BURDEN_BEATS)
    for _ in range(_PASSES):
        earlier, later = np.flatnonzero(ectopic | marked).searchsorted([first, stop])
        burden = (later - earlier) / np.maximum(stop - first, 10 * _LEAST_ECTOPIC)
        large = at[steps > np.interp(burden, _BURDENS, _MOST_STEPS, left=np.inf)]
        if not len(large := large[~marked[large] & ~marked[large - 1]]):
            break
        marked[large] = marked[large - 1] = True
    return marked


def _too_costly(kept_ms: Floats, sinus: Floats) -> Bools:
    """Mark the less likely side of each step that is too large for its probability."""
    logs, marked = rounded_logs(kept_ms), np.zeros(len(kept_ms), dtype=np.bool_)
    squares = (logs - shifted(logs, -1)) ** 2
    lower = np.minimum(sinus[1:], sinus[:-1])
    at = np.flatnonzero(lower < _LEAST_SINUS[1]) + 1
    multiples = squares[at] / np.maximum(running_mean(squares, _STEP_BEATS)[at], 1e-5)
    at = at[lower[at - 1] < np.interp(multiples, _STEP_MULTIPLES, _LEAST_SINUS)]
    marked[at - (sinus[at] > sinus[at - 1])] = True
    return marked


def sinus_probability(rr: RR, judged: Probabilities) -> Floats:
    """Combine what timing says of each interval with what is known of it already.

    A classifier of the ECG has weighed the timing itself, so the two are not multiplied: the
    lower counts, once the labels have raised the odds.
    """
    timing = np.fmax(np.minimum(judged.sinus, 2 * (1 - fibrillation.smoothed(judged))), 0)
    if rr.classified:
        timing = _LABEL_ODDS * timing / (1 + (_LABEL_ODDS - 1) * timing)
    if rr.sinus_probability is not None:
        lower: Floats = np.minimum(timing, rr.sinus_probability).clip(0, 1)
        return lower
    return np.where(rr.valid, timing.clip(0, 1), 0.0)
