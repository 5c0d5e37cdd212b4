"""How far RMSSD would move if the doubtful intervals were decided the other way."""

from typing import NamedTuple

import numpy as np

from hrvlib.core import RR
from hrvlib.core.frozen import Bools, Floats
from hrvlib.core.intervals import Reason, among
from hrvlib.core.running import sums_between
from hrvlib.core.span import touched
from hrvlib.rr import learned_rule

TOLERANCE = 0.1
_SURELY_SINUS, _SURELY_NOT = 0.9, 0.05
_NOT_JUDGED = (*learned_rule.UNMEASURED, Reason.OUT_OF_RANGE)
# A corrected interval's own value is lost. A doubtful one stood about this far from its neighbours.
_LOST_STEP = 0.15


class RmssdRange(NamedTuple):
    """For each stretch: the least and the greatest RMSSD, and whether both lie near its own."""

    low_ms: Floats
    high_ms: Floats
    reliable: Bools


def doubtful(rr: RR) -> Bools:
    """Mark the intervals that might as well have been decided the other way.

    Those within fibrillation or pacing are left out, since no review makes them sinus.
    """
    return _doubtful(rr) & ~touched(rr.rhythms, rr.times_s - 1e-6, rr.times_s + 1e-6)


def _doubtful(rr: RR) -> Bools:
    sinus = rr.sinus_probability
    if sinus is None:
        sinus = learned_rule.sinus_probability(rr, learned_rule.judge(rr))
    might_be_sinus = (sinus > _SURELY_NOT) & ~among(rr.reason_codes, _NOT_JUDGED)
    return np.where(rr.valid & (rr.correction_codes == 0), sinus < _SURELY_SINUS, might_be_sinus)


def rmssd_range(rr: RR, starts_s: Floats, ends_s: Floats) -> RmssdRange:
    """Give the range for the intervals that close after each start, up to and at its end.

    It spans RMSSD as it is, without the corrected intervals, without the doubtful ones too, and
    with all the doubtful ones. It is never narrower than two standard errors of an RMSSD that
    rests on the sure pairs alone. A stretch with no valid pair has NaN, and is not reliable.
    """
    doubted, corrected = _doubtful(rr), rr.correction_codes > 0
    measured, steps_ms = rr.valid & ~corrected, np.diff(rr.intervals_ms)
    lost_ms = np.where(corrected[:-1] | corrected[1:], _LOST_STEP * rr.intervals_ms[1:], steps_ms)
    first, stop = np.searchsorted(rr.times_s, np.array([starts_s, ends_s]) + 1e-9, side="right")
    first = np.minimum(first, len(steps_ms))
    last = np.maximum(stop - 1, first)

    def rmssd_and_pairs(kept: Bools, steps_ms: Floats) -> tuple[Floats, Floats]:
        paired = kept[:-1] & kept[1:] & ~rr.after_gap[1:]
        squares, pairs = sums_between(steps_ms * steps_ms, paired, first, last)
        return np.sqrt(squares / np.where(pairs > 0, pairs, np.nan)), pairs

    own, _ = rmssd_and_pairs(rr.valid, steps_ms)
    uncorrected = rmssd_and_pairs(measured, steps_ms)[0] if corrected.any() else own
    lenient, _ = rmssd_and_pairs(measured | doubted, lost_ms)
    strict, sure = rmssd_and_pairs(measured & ~doubted, steps_ms)
    # The sure pairs are a sample, drawn without replacement, of all the stretch's pairs.
    margin = 1 + np.sqrt(2 * (1 - sure / np.maximum(last - first, 1)) / np.maximum(sure, 1))
    values = [own / margin, own * margin, uncorrected, lenient, strict]
    low, high = (np.where(np.isnan(own), np.nan, f.reduce(values)) for f in (np.fmin, np.fmax))
    near = (low >= (1 - TOLERANCE) * own) & (high <= (1 + TOLERANCE) * own)
    return RmssdRange(low, high, near & (sure > 0))
