"""The Holter summary: counts for the whole recording and for each hour, and the episodes."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hrvlib.core import Measure, Span
from hrvlib.core.beats import ATRIAL_FIBRILLATION
from hrvlib.core.result import NamedValues
from hrvlib.core.span import covered_s
from hrvlib.pipeline.measuring.coverage import coverage
from hrvlib.pipeline.measuring.timeline import Timeline
from hrvlib.pipeline.rhythm import episodes as kinds
from hrvlib.pipeline.rhythm.episodes import EXTREME_BEATS, Episode, Rhythm

_NO_PAUSES = "intervals alone cannot tell a pause from beats that were missed"
_NO_KINDS = "intervals alone cannot tell ventricular from supraventricular beats"
_NO_RULE = "the artefact rule does not seek ectopic beats"


def summary(rhythm: Rhythm, spans: Sequence[Span]) -> NamedValues:
    """Count the beats within the spans, and the episodes that begin there."""
    start_s, end_s = (spans[0].start_s, spans[-1].end_s) if spans else (0, 0)
    own = slice(*np.searchsorted(rhythm.rr.times_s, (start_s, end_s), "right"))
    begun = rhythm.begun(start_s, end_s)

    def named(*endings: str) -> list[Episode]:
        return [one for one in begun if one.label.endswith(endings)]

    beats = {kind: int(np.count_nonzero(closes[own])) for kind, closes in rhythm.ectopic.items()}
    pauses_s = [one.end_s - one.start_s for one in named(kinds.PAUSE)]
    patterns = [Span(one.start_s, one.end_s) for one in named("geminy")]
    of_pauses = {"n_pauses": len(pauses_s), "longest_pause_s": max(pauses_s, default=0)}
    of_ectopy = {
        "n_ectopic_beats": sum(beats.values()),
        "ectopic_beats_pct": 100
        * sum(beats.values())
        / max(int(np.count_nonzero(rhythm.seen[own])), 1),
        "n_couplets": len(named("couplet")),
        "n_runs": len(named("run")),
        "longest_run_beats": max((one.n_beats for one in named("run")), default=0),
        "bigeminy_s": covered_s(patterns, np.array([-np.inf]), np.array([np.inf]))[0],
    }
    of_kinds = {
        "n_ventricular_beats": beats.get(kinds.VENTRICULAR, 0),
        "n_supraventricular_beats": beats.get(kinds.SUPRAVENTRICULAR, 0),
        "n_ventricular_runs": sum(one.label == f"{kinds.VENTRICULAR} run" for one in begun),
    }
    always = {
        "n_long_intervals": len(named(kinds.PAUSE, kinds.LONG_INTERVAL)),
        "n_af_episodes": len(named(ATRIAL_FIBRILLATION)),
        "n_bradycardias": len(named(kinds.BRADYCARDIA)),
        "n_tachycardias": len(named(kinds.TACHYCARDIA)),
    }
    parts = [
        NamedValues.missing(values, why)
        if why
        else NamedValues({k: float(v) for k, v in values.items()})
        for values, why in (
            (of_pauses, _NO_PAUSES * bool(named(kinds.LONG_INTERVAL))),
            (always, ""),
            (of_ectopy, _NO_RULE * (not beats)),
            (of_kinds, _NO_KINDS * (not rhythm.rr.classified)),
        )
    ]
    found = NamedValues.joined([_extremes(rhythm, own), *parts])
    low_bpm, high_bpm = rhythm.profile.normal_rate_bpm or rhythm.profile.usual_rate_bpm
    settings = {"pause_s": rhythm.profile.pause_s, "low_bpm": low_bpm, "high_bpm": high_bpm}
    return NamedValues(found.values, reasons=found.reasons, settings=settings)


def _extremes(rhythm: Rhythm, own: slice) -> NamedValues:
    """Give the lowest and the highest rate of several valid intervals, with their times."""
    times_s, found = rhythm.rr.times_s[own], dict[str, Measure]()
    rates_bpm = rhythm.valid_rates_bpm[own.start : max(own.stop - EXTREME_BEATS + 1, 0)]
    for name, choose in (("lowest", np.fmin), ("highest", np.fmax)):
        rate = time = Measure(math.nan, reason=f"no {EXTREME_BEATS} valid intervals in a row")
        if not math.isnan(extreme_bpm := choose.reduce(rates_bpm, initial=math.nan)):
            at = (rates_bpm == extreme_bpm).argmax()
            rate, time = Measure(extreme_bpm), Measure(times_s[at + EXTREME_BEATS // 2])
        found |= {f"{name}_hr_bpm": rate, f"{name}_hr_at_s": time}
    return NamedValues.of(**found)


def tables(rhythm: Rhythm, duration_s: float, timeline: Timeline) -> dict[str, pd.DataFrame]:
    """Give the tables ``episodes`` and ``hourly`` of an `Analysis`."""
    types = {"label": str, "start_s": float, "end_s": float, "n_beats": int, "rate_bpm": float}
    listed = pd.DataFrame(rhythm.episodes, columns=list(types)).astype(types)
    listed.insert(3, "duration_s", listed["end_s"] - listed["start_s"])
    columns = {str(name): column.to_numpy() for name, column in listed.items()}
    return {"episodes": timeline.table(columns), "hourly": _hourly(rhythm, duration_s, timeline)}


def _hourly(rhythm: Rhythm, duration_s: float, timeline: Timeline) -> pd.DataFrame:
    """Follow the clock's hours where it is known, and else those since the start."""
    rr, start = rhythm.rr, timeline.start
    past_s = 0 if start is None else 60 * start.minute + start.second + start.microsecond / 1e6
    starts_s = np.append(0, np.arange(3600 - past_s, duration_s, 3600))
    ends_s = np.append(starts_s[1:], duration_s)
    rows = []
    for span in map(Span, starts_s, ends_s):
        own = slice(*rr.times_s.searchsorted(span[:2]))
        nn_ms = rr.intervals_ms[own][rr.valid[own]]
        mean_bpm = 60_000 / nn_ms.mean() if len(nn_ms) else math.nan
        rows.append({"mean_hr_bpm": mean_bpm, **summary(rhythm, [span]).values})
    shares = coverage(rr, starts_s, ends_s)
    limits = {"start_s": starts_s, "end_s": ends_s}
    used = {name: shares[name] for name in ("valid_fraction", "af_fraction")}
    return timeline.table(limits | used | {k: np.array([row[k] for row in rows]) for k in rows[0]})
