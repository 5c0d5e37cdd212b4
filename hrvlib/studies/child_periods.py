"""The periods of a child's Holter that Biala (2012) measures apart, and what cleaning costs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hrvlib import segments, timedomain
from hrvlib.core import RR, Span
from hrvlib.core.errors import warn
from hrvlib.core.intervals import Reason, among
from hrvlib.pipeline import analyze
from hrvlib.rr import clean
from hrvlib.studies.presentation.child_figures import MINUTES

_BY_RULE = (Reason.OUT_OF_RANGE, Reason.MISSED_BEAT, Reason.EXTRA_BEAT, Reason.OUTLIER)
_MOST_RMSSD_LOST = 0.1


def of_period(rr: RR, span: Span, options: Mapping[str, Any]) -> "pd.Series[float]":
    """Summarise a period of cleaned intervals as a recording of its own."""
    part = rr.between(span.start_s, span.end_s)
    rhythms = segments.Segments(rr.rhythms).widened(span.start_s, -span.start_s)
    alone = replace(part, times_s=part.times_s - span.start_s, rhythms=rhythms.spans)
    return analyze(alone, rule="none", n_jobs=1, **options).summary


def by_minute(rr: RR, span: Span) -> pd.DataFrame:
    """Give the mean interval in each minute of a period; NaN if under half of it is valid."""
    starts_s = span.start_s + 60 * np.arange(round(span.end_s - span.start_s) // 60)
    kept = [rr.between(start_s, start_s + 60).nn_ms for start_s in starts_s]
    means_ms = np.array([nn_ms.mean() if nn_ms.sum() >= 30_000 else np.nan for nn_ms in kept])
    rows = {"label": MINUTES, "start_s": starts_s, "end_s": starts_s + 60}
    rows |= {"included": ~np.isnan(means_ms), "minute": np.arange(len(kept))}
    return pd.DataFrame(rows | {"mean_nn_ms": means_ms})


def rule_loss_pct(rr: RR) -> float:
    """Give how much lower RMSSD is than under the adaptive rule, which spares sinus arrhythmia."""
    restored = ~rr.valid & among(rr.reason_codes, _BY_RULE)
    raw = replace(rr, valid=rr.valid | restored, reason_codes=rr.reason_codes * ~restored)
    own_ms, kept_ms = (
        timedomain.metrics(x).rmssd_ms for x in (rr, clean(raw, profile="child", rule="adaptive"))
    )
    lost = 1 - own_ms / kept_ms if kept_ms > 0 else np.nan
    if lost > _MOST_RMSSD_LOST:
        warn(
            f"The study's rule for artefacts lowers RMSSD by {lost:.0%}, from {kept_ms:.0f} ms "
            f"under the adaptive rule to {own_ms:.0f} ms, as it does in deep sinus arrhythmia. "
            'To keep that, pass rule="adaptive" and profile="child".'
        )
    return 100 * lost
