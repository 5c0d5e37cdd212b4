"""Choose beats, align them, and take their median."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from hrvlib.core import RR, Signal
from hrvlib.core.frozen import Floats, Floats32, Ints
from hrvlib.core.products import Weights, multiply
from hrvlib.core.rows import edges_of, median
from hrvlib.ecgintervals.baseline import baseline, pr_knots
from hrvlib.ecgintervals.column_medians import MOST_BEATS, MOST_SHIFT, aligned_medians
from hrvlib.ecgintervals.cycles import CENTRE, POINTS, grid_step_s
from hrvlib.ecgintervals.strip import Strip, batches

LEAST_BEATS = 3
_RATE_TOLERANCE = 0.1
# A template has two samples for each point of the grid, and a margin around it.
_BEFORE, _LENGTH = 2 * CENTRE + 8, 2 * POINTS + 16
_QRS = slice(_BEFORE - 40, _BEFORE + 40)
_LEAST_LIKE_SHARE = 0.5
_LAGS = np.arange(_LENGTH + 2 * MOST_SHIFT) - _BEFORE - MOST_SHIFT
# The baseline is smooth, so a few points of it, joined up, do for a beat.
_COARSE_LAGS = np.linspace(_LAGS[0], _LAGS[-1], 13)
_LESS_JOINED = Weights.of(
    np.array(
        [-np.interp(_LAGS, _COARSE_LAGS, one) for one in np.eye(len(_COARSE_LAGS))], np.float32
    )
)
# What is read around the chosen beats, and what a knot needs before its QRS.
_MARGIN_S, _KNOT_S = 4, 0.03
_SAMPLES_AT_ONCE = 1_000_000


class Template(NamedTuple):
    """A median beat at `fs`, and the mean interval before its beats."""

    samples: Floats
    fs: float
    cycle_s: float

    @property
    def beat_s(self) -> float:
        """The time of the beat, from the first sample."""
        return _BEFORE / self.fs

    @property
    def times_s(self) -> Floats:
        """The time of each sample, from the beat."""
        return (np.arange(_LENGTH) - _BEFORE) / self.fs


class _Piece(NamedTuple):
    """Some of one window's chosen beats that lie close together, and all of the window's beats."""

    window: int
    times_s: Floats
    all_times_s: Floats
    step_s: float


def measured_intervals(rr: RR) -> Ints:
    """Give the intervals that are valid as recorded: a corrected one may end on no real beat."""
    return np.flatnonzero(rr.valid & (rr.correction_codes == 0))


def steady_beats(rr: RR) -> Ints:
    """Spread a choice over beats near the usual rate, whose T waves no early beat cuts short."""
    usable = measured_intervals(rr)
    followed = usable[:-1][(usable[1:] - usable[:-1] == 1) & ~rr.after_gap[usable[1:]]]
    usable = followed if len(followed) >= LEAST_BEATS else usable
    if len(usable) >= LEAST_BEATS:
        values_ms = rr.intervals_ms[usable]
        off = np.abs(values_ms / median(values_ms) - 1)
        usable = usable[
            off <= max(_RATE_TOLERANCE, np.sort(off)[max(len(off) // 2, LEAST_BEATS - 1)])
        ]
    return usable.take(_spread(len(usable)))


@lru_cache(maxsize=1024)
def _spread(count: int) -> Ints:
    return np.linspace(0, count - 1, min(count, MOST_BEATS)).astype(np.int64)


def templates_of(
    lead: Signal, windows: Sequence[RR], chosen: Sequence[Ints]
) -> list[Template | None]:
    """Give the median of each window's chosen beats that resemble it, or None if too few do."""
    cycles_s = (
        np.array(
            [
                rr.intervals_ms[own].sum() / max(len(own), 1)
                for rr, own in zip(windows, chosen, strict=True)
            ]
        )
        / 1000
    )
    steps_s, pieces = grid_step_s(cycles_s), []
    for window, (rr, own) in enumerate(zip(windows, chosen, strict=True)):
        times_s = rr.times_s[own] if len(own) >= LEAST_BEATS else np.empty(0)
        pieces += [
            _Piece(window, times_s[b], rr.times_s, steps_s[window])
            for b in batches(times_s, MOST_BEATS)
        ]
    found: list[Template | None] = [None] * len(windows)
    for rows, owners in _levelled_windows(lead, pieces):
        own, sizes = np.unique(owners, return_counts=True)
        medians, counts = aligned_medians(rows, edges_of(sizes), _QRS, _LENGTH)
        for window, samples, count in zip(own.tolist(), medians, counts.tolist(), strict=True):
            if count >= max(LEAST_BEATS, _LEAST_LIKE_SHARE * len(chosen[window])):
                found[window] = Template(
                    samples, 2 / float(steps_s[window]), float(cycles_s[window])
                )
    return found


def _levelled_windows(lead: Signal, pieces: list[_Piece]) -> Iterator[tuple[Floats32, Ints]]:
    """Yield the `_levelled` beats of a few whole windows at a time, and read in bounded memory."""
    group, parts, length_s = [], [], 0.0
    for piece, following in zip_longest(pieces, pieces[1:]):
        group.append(piece)
        length_s += piece.times_s[-1] - piece.times_s[0] + 2 * _MARGIN_S
        if length_s * lead.fs > _SAMPLES_AT_ONCE or following is None:
            parts.append(_levelled(lead, group))
            group, length_s = [], 0.0
        # Once a window has been split, its end closes the group.
        ends = following is None or following.window != piece.window
        if ends and parts:
            parts += [_levelled(lead, group)] if group else []
            rows, owners = (
                parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
            )
            yield rows, owners
            group, parts, length_s = [], [], 0.0


def _levelled(lead: Signal, pieces: list[_Piece]) -> tuple[Floats32, Ints]:
    """Cut whole beats out, less the baseline through one phase of every cycle, before the QRS.

    Also gives each row's window.
    """
    windows, chosen_s, every_s, own_steps_s = zip(*pieces, strict=True)
    starts_s, ends_s = np.array(
        [(own_s[0] - _MARGIN_S, own_s[-1] + _MARGIN_S) for own_s in chosen_s]
    ).T
    strip, steps_s = Strip(lead, starts_s, ends_s), np.array(own_steps_s)

    def laid_out(parts_s: Sequence[Floats]) -> tuple[Floats, Ints]:
        piece = np.arange(len(pieces)).repeat([len(own_s) for own_s in parts_s])
        return np.concatenate(parts_s), piece

    onsets_s, piece = laid_out(every_s)
    onsets_s -= 14 * steps_s[piece]
    within = (onsets_s > starts_s[piece] + _KNOT_S) & (onsets_s < ends_s[piece])
    knots = pr_knots(strip, (onsets_s + strip.moves_s[piece])[within], steps_s[piece[within]])

    times_s, piece = laid_out(chosen_s)
    times_s = (times_s + strip.moves_s[piece])[:, None] + steps_s[piece, None] / 2 * _COARSE_LAGS
    whole = strip.is_whole(times_s[:, 0], times_s[:, -1])
    times_s, piece = times_s[whole], piece[whole]
    rows = strip.cut(times_s[:, 0], steps_s[piece] / 2, _LESS_JOINED.matrix.shape[1])
    wander = baseline(*knots, times_s).astype(np.float32).ravel()
    multiply(wander, len(_COARSE_LAGS), np.arange(len(_COARSE_LAGS)), _LESS_JOINED, rows, sums=rows)
    return rows, np.array(windows)[piece]
