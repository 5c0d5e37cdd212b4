"""Pauses, runs of ectopic beats, and spells of slow or fast rate."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hrvlib.core import RR, Profile, Span
from hrvlib.core.frozen import Bools, Floats
from hrvlib.core.intervals import Reason, among
from hrvlib.core.running import running_median
from hrvlib.core.span import runs_of, touched

PAUSE, LONG_INTERVAL = "pause", "long interval"
BRADYCARDIA, TACHYCARDIA = "bradycardia", "tachycardia"
VENTRICULAR, SUPRAVENTRICULAR, PREMATURE = "ventricular", "supraventricular", "premature"
VENTRICULAR_FIBRILLATION = "ventricular flutter or fibrillation"

EXTREME_BEATS = 5
_UNSEEN = (Reason.GAP, Reason.UNREADABLE, Reason.EXCLUDED)
_RULES_OF_ECTOPY = ("learned", "adaptive", "lipponen_tarvainen")
_PATTERNS = {"bigeminy": 2, "trigeminy": 3}
_LEAST_REPEATS = 3
# Where a list of labelled beats skips more than this, a part of the recording is missing.
_LONGEST_LISTED_PAUSE_S = 20.0
_SHORTEST_TACHYCARDIA_S = 15.0
# Spells of one kind that lie closer than this are one.
_JOINED_S = 10.0


class Episode(NamedTuple):
    """`n_beats` counts its ectopic beats, or else all; `rate_bpm` is its mean rate."""

    label: str
    start_s: float
    end_s: float
    n_beats: int
    rate_bpm: float


@dataclass(frozen=True)
class Rhythm:
    """What can be said of the rhythm, from intervals that are cleaned but not corrected.

    Only classified beats tell a pause from missed beats, and a ventricular beat from another.
    """

    rr: RR
    profile: Profile
    unreadable: Sequence[Span] = ()
    excluded: Sequence[Span] = ()
    from_ecg: bool = False

    @cached_property
    def seen(self) -> Bools:
        """Whether each interval lies between two successive beats, as far as is known."""
        rr = self.rr
        lost = among(rr.reason_codes, _UNSEEN) | ~(rr.intervals_ms > 0)
        opens_s = np.append(-np.inf, rr.times_s[:-1])[: len(rr)]
        return ~(lost | touched(self.excluded, opens_s, rr.times_s))

    @cached_property
    def ectopic(self) -> dict[str, Bools]:
        """By kind, the intervals that an ectopic beat closes; empty if nothing sought them."""
        rr = self.rr
        if rr.classified:
            kinds = {VENTRICULAR: rr.labels == "V", SUPRAVENTRICULAR: rr.labels == "S"}
            return {kind: closes & self.seen for kind, closes in kinds.items()}
        if rr.settings.get("rule") not in _RULES_OF_ECTOPY:
            return {}
        irregular = touched(rr.rhythms, rr.times_s, rr.times_s)
        return {PREMATURE: _premature(rr) & self.seen & ~irregular}

    @cached_property
    def episodes(self) -> list[Episode]:
        """All of them, in order of time."""
        found = [*self._pauses(), *self._rates()]
        for kind, closes in self.ectopic.items():
            found += [*self._runs(kind, closes), *self._patterns(kind, closes)]
        fibrillating = [span for span in self.unreadable if span.label == "fibrillation"]
        found += [Episode(VENTRICULAR_FIBRILLATION, a, b, 0, np.nan) for a, b, _ in fibrillating]
        for start_s, end_s, label in self.rr.rhythms:
            first, stop = np.searchsorted(self.rr.times_s, (start_s, end_s), "right").tolist()
            found.append(Episode(label, start_s, end_s, stop - first, self._rate_bpm(first, stop)))
        return sorted(found, key=lambda episode: (episode.start_s, episode.label))

    @cached_property
    def valid_rates_bpm(self) -> Floats:
        """The rate of each `EXTREME_BEATS` valid intervals in a row, at the first; else NaN."""
        rr, starts = self.rr, max(len(self.rr) - EXTREME_BEATS + 1, 0)
        values_ms = np.where(rr.valid, rr.intervals_ms, np.nan)
        joined_ms = np.where(rr.after_gap, np.nan, values_ms)
        later_ms = (joined_ms[k : k + starts] for k in range(1, EXTREME_BEATS))
        return 60_000 * EXTREME_BEATS / sum(later_ms, values_ms[:starts])

    def begun(self, start_s: float, end_s: float) -> list[Episode]:
        """List the episodes that begin within these times."""
        first, stop = (
            bisect_left(self.episodes, at_s, key=lambda one: max(one.start_s, 0))
            for at_s in (start_s, end_s)
        )
        return self.episodes[first:stop]

    def _pauses(self) -> Iterator[Episode]:
        least_s = max(self.profile.pause_s, 60 / self.profile.min_rate_bpm)
        for i in np.flatnonzero(self.seen & (self.rr.intervals_ms >= 1000 * least_s)).tolist():
            credible = self.from_ecg or self.rr.intervals_ms[i] <= 1000 * _LONGEST_LISTED_PAUSE_S
            yield self._over(
                PAUSE if self.rr.classified and credible else LONG_INTERVAL, i, i + 1, 0
            )

    def _rates(self) -> Iterator[Episode]:
        rr, profile = self.rr, self.profile
        # In a list, an outlying interval may be a missed beat. In an ECG it is the heart's own.
        real = among(rr.reason_codes, (Reason.NONE, Reason.ECTOPIC)) | rr.classified
        usable = self.seen & real & (rr.intervals_ms < 1000 * profile.pause_s)
        elapsed_ms = np.append(0, np.cumsum(np.where(usable, rr.intervals_ms, 0)))
        breaks = np.cumsum(~usable | rr.after_gap)
        low_bpm, high_bpm = profile.normal_rate_bpm or profile.usual_rate_bpm
        for label, limit_bpm, sign, shortest_s in (
            (BRADYCARDIA, low_bpm, -1, profile.shortest_bradycardia_s),
            (
                TACHYCARDIA,
                high_bpm,
                1,
                max(_SHORTEST_TACHYCARDIA_S, profile.shortest_bradycardia_s),
            ),
        ):
            count = max(round(shortest_s * limit_bpm / 60), 2)
            spans_ms = elapsed_ms[count:] - elapsed_ms[:-count]
            opens = np.flatnonzero(sign * (60_000 * count - limit_bpm * spans_ms) > 0)
            opens = opens[usable[opens] & (breaks[opens + count - 1] == breaks[opens])]
            if not len(opens):
                continue
            beyond = np.flatnonzero(sign * (60_000 / limit_bpm - rr.intervals_ms) > 0)
            beyond = beyond[beyond >= opens[0]]
            beyond = beyond[beyond - opens[opens.searchsorted(beyond, "right") - 1] < count]
            for spell in np.split(
                beyond, np.flatnonzero(np.diff(rr.times_s[beyond]) > _JOINED_S) + 1
            ):
                # One long interval can drag a mean beyond the limit, and is no spell.
                if len(spell) >= max(count / 2, 2):
                    yield self._over(label, spell[0], spell[-1] + 1, spell[-1] + 1 - spell[0])

    def _runs(self, kind: str, closes: Bools) -> Iterator[Episode]:
        for first, stop in runs_of(closes):
            if stop - first > 1:
                label = f"{kind} {'couplet' if stop - first == 2 else 'run'}"
                yield self._over(label, first + 1, stop, stop - first)

    def _patterns(self, kind: str, closes: Bools) -> Iterator[Episode]:
        at = np.flatnonzero(closes)
        breaks = np.flatnonzero(~self.seen | self.rr.after_gap).searchsorted(at, "right")
        for name, period in _PATTERNS.items():
            for first, last in runs_of((np.diff(at) == period) & (np.diff(breaks) == 0)):
                if last - first + 1 >= _LEAST_REPEATS:
                    yield self._over(
                        f"{kind} {name}", at[first] + 1, at[last] + 1, last - first + 1
                    )

    def _over(self, label: str, first: int, stop: int, n_beats: int) -> Episode:
        """Describe the intervals from `first` up to `stop`."""
        times_s = self.rr.times_s
        start_s = float(times_s[first] - self.rr.intervals_ms[first] / 1000)
        end_s = float(times_s[stop - 1])
        return Episode(label, start_s, end_s, int(n_beats), self._rate_bpm(first, stop))

    def _rate_bpm(self, first: int, stop: int) -> float:
        values_ms = self.rr.intervals_ms[first:stop][self.seen[first:stop]]
        return float(60_000 * len(values_ms) / values_ms.sum()) if len(values_ms) else np.nan


def _premature(rr: RR) -> Bools:
    """Mark the short ones among the intervals that the rule called ectopic."""
    ectopic = rr.reason_codes == Reason.ECTOPIC
    if not ectopic.any():
        return np.zeros(len(rr), dtype=np.bool_)
    values_ms = np.nan_to_num(rr.intervals_ms)
    earlier_ms, later_ms = np.append(np.inf, values_ms[:-1]), np.append(values_ms[1:], 0)
    early = values_ms < 0.85 * later_ms
    if rr.valid.any():
        usual_ms = np.interp(rr.times_s, rr.times_s[rr.valid], running_median(rr.nn_ms, 5))
        early |= values_ms < 0.85 * usual_ms
    found: Bools = ectopic & np.append(ectopic[1:], False) & early & (values_ms < 1.25 * earlier_ms)
    return found
