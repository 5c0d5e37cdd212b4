"""The places that a reviewer should look at."""

from typing import NamedTuple

import numpy as np

from hrvlib.core import RR, Beats
from hrvlib.core.frozen import Floats, Ints, Strings
from hrvlib.core.intervals import Reason, among
from hrvlib.core.running import running_mean
from hrvlib.rr.uncertainty import doubtful

_OF_LABEL = {
    "S": "supraventricular beat",
    "V": "ventricular beat",
    "F": "fusion beat",
    "Q": "paced or unclear beat",
}
_OF_REASON = {
    Reason.ECTOPIC: "early beat",
    Reason.EXTRA_BEAT: "perhaps a false beat",
    Reason.OUTLIER: "interval unlike its neighbours",
    Reason.OUT_OF_RANGE: "implausible rate",
}
# An interval that the rule kept is worth a look if it is this many times both neighbours.
_PAUSE = 1.6
# Even a sure decision may be wrong, so that sure ones are ranked by their size.
_LEAST_ODDS = 0.01


class Doubts(NamedTuple):
    """Times in order, why each is doubtful, and how far it is likely to move its window's RMSSD."""

    times_s: Floats
    reasons: Strings
    influence: Floats

    @property
    def ranking(self) -> Ints:
        """Their indices, the most influential first."""
        return np.argsort(-self.influence, kind="stable")


def doubts_of(beats: Beats, rr: RR, window_s: float) -> Doubts:
    """List beats that are not normal, what the artefact rule found, pauses and unreadable spans."""
    codes = np.where(rr.valid, 0, rr.reason_codes)
    middles_s = rr.times_s - np.nan_to_num(rr.intervals_ms) / 2000
    excluded = np.append(codes == Reason.EXCLUDED, False)[
        np.searchsorted(rr.times_s, beats.times_s)
    ]
    found = {
        why: beats.times_s[(beats.labels == label) & ~excluded] for label, why in _OF_LABEL.items()
    }
    # A run of one reason is one doubt, and none if a label has explained it.
    normal = rr.labels == "N"
    opens = (
        (np.diff(codes.astype(np.int64), prepend=0) != 0) & normal & np.append(True, normal[:-1])
    )
    found |= {why: rr.times_s[opens & (codes == code)] for code, why in _OF_REASON.items()}
    found["perhaps a missed beat"] = middles_s[codes == Reason.MISSED_BEAT]
    values_ms = np.pad(np.where(rr.valid, rr.intervals_ms, np.nan), 1, constant_values=np.nan)
    pauses = values_ms[1:-1] > _PAUSE * np.fmax(values_ms[:-2], values_ms[2:])
    found["pause that was kept"] = middles_s[pauses]
    # What lies beside a rejected interval is seen along with it.
    kept = doubtful(rr) & ~pauses & (running_mean(rr.valid.astype(np.float64), 2) == 1)
    found["kept, but perhaps not sinus"] = rr.times_s[kept & ~np.append(False, kept[:-1])]
    found["unreadable from here"] = np.array([span.start_s for span in beats.unreadable])
    times_s, first = np.unique(np.concatenate(list(found.values())), return_index=True)
    reasons = np.repeat(list(found), list(map(len, found.values())))[first]
    return Doubts(times_s, reasons, _influence(rr, times_s, window_s))


def _influence(rr: RR, times_s: Floats, window_s: float) -> Floats:
    """Weigh the squared steps around each time, against its window's, by the odds of an error."""
    if len(rr) < 2:
        return np.zeros(len(times_s))
    known = ~among(rr.reason_codes, (Reason.GAP, Reason.UNREADABLE, Reason.EXCLUDED))
    joined = known[:-1] & known[1:] & ~rr.after_gap[1:]
    squares = np.where(joined, np.diff(rr.intervals_ms), 0) ** 2
    counted = np.append(0, np.cumsum(squares * (rr.valid[:-1] & rr.valid[1:])))
    starts_s = times_s // window_s * window_s
    first, stop = np.searchsorted(rr.times_s[1:], [starts_s, starts_s + window_s])
    sinus = rr.valid.astype(float) if rr.sinus_probability is None else rr.sinus_probability
    wrong = np.maximum(np.where(rr.valid, 1 - sinus, sinus), _LEAST_ODDS)
    # A beat closes one interval and opens the next, which take part in three steps.
    at = np.minimum(np.searchsorted(rr.times_s, times_s), len(rr) - 1)
    around = np.convolve(squares, np.ones(3))[np.minimum(at + 1, len(squares) + 1)]
    change = np.sqrt(1 + around / np.maximum(counted[stop] - counted[first], 1)) - 1
    influence: Floats = change * wrong[at]
    return influence
