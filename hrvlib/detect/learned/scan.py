"""One lead, block by block: score each block alone, then time its beats with carried state."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hrvlib.core import Signal, Span
from hrvlib.core.frozen import Floats, Ints
from hrvlib.core.running import running_mean
from hrvlib.core.span import merged, runs_of, touched
from hrvlib.core.work import threaded_map, with_progress
from hrvlib.detect import network
from hrvlib.detect.candidates import find_candidates
from hrvlib.detect.front_end import FrontEnd, read_block
from hrvlib.detect.learned import scoring
from hrvlib.detect.learned.faults import find_faults
from hrvlib.detect.learned.lone_beats import frames_beside_pauses, without_ripples
from hrvlib.detect.learned.ventricular_fibrillation import oscillating
from hrvlib.detect.pauses import with_pauses_resolved
from hrvlib.detect.standstill import PWaveFilter
from hrvlib.detect.timing import Aligner

BLOCK_FRAMES = 2700
# At high sampling rates a block is shorter, to spare memory, until its margins would dominate.
_MOST_SAMPLES, _LEAST_FRAMES = 1 << 21, 240
# A probability of 73%: an invented beat does more harm than a lost one.
_LEAST_READABLE_LOGIT = 1.0
# A beat this close to a fault may be the fault's edge, and cannot be timed.
_FAULT_MARGIN_S = 0.1
# Likewise at the recording's ends, where half a QRS is missing and mains hum is not yet filtered.
_EDGE_S, _HALF_QRS_S = 0.02, 0.085
# Of several leads, one that shows a pause beats one that is unreadable, but not one with beats.
_PAUSE_QUALITY = 0.6


class ScoredBlock(NamedTuple):
    """What was found in one block. `positions` index `smooth`, which begins at `origin`."""

    origin: int
    smooth: Floats
    positions: Ints
    readable: Floats
    unreadable: list[Span]


class Scan(NamedTuple):
    """One lead's beat times and unreadable spans, and its quality at the middle of each frame."""

    times_s: Floats
    unreadable: tuple[Span, ...]
    frame_times_s: Floats
    quality: Floats


def scan(signal: Signal, front: FrontEnd, n_jobs: int | None, progress: bool) -> Scan:
    """Find and time the beats of a whole lead."""
    aligner, p_waves = Aligner(front), PWaveFilter(front)
    columns, readable, unreadable = [np.empty((2, 0))], [np.empty(0)], []
    for block in _blocks(signal, front, n_jobs, progress):
        positions = p_waves.beats(block.smooth, block.positions, block.origin)
        offsets, matches = aligner.align(block.smooth, positions)
        columns.append(np.array([(block.origin + positions + offsets) / front.rate, matches]))
        readable.append(block.readable)
        unreadable += block.unreadable
    (times_s, matches), quality = np.hstack(columns), np.concatenate(readable)
    spans, frame_s = merged(unreadable), front.frame / front.fs
    middles_s = (np.arange(len(quality), dtype=np.float64) + 0.5) * frame_s
    quality *= np.interp(middles_s, times_s, running_mean(matches, 1)) if len(times_s) else 0
    times_s = readable_times(times_s, spans, signal)
    spans, pauses = with_pauses_resolved(signal, front, times_s, spans)
    paused = touched(pauses, middles_s, middles_s)
    quality[paused] = np.maximum(quality[paused], _PAUSE_QUALITY)
    quality[touched(spans, middles_s - 0.49 * frame_s, middles_s + 0.49 * frame_s)] = 0
    return Scan(times_s, spans, middles_s, np.minimum(quality, 1))


def readable_times(times_s: Floats, unreadable: tuple[Span, ...], signal: Signal) -> Floats:
    """Keep the times that are in order, within the signal and outside the unreadable spans."""
    rising = np.diff(np.maximum.accumulate(times_s), prepend=-np.inf) > 0.01
    times_s = times_s[rising & (times_s >= _EDGE_S) & (times_s < signal.duration_s - _EDGE_S)]
    return times_s[~touched(unreadable, times_s, times_s)]


def _blocks(
    signal: Signal, front: FrontEnd, n_jobs: int | None, progress: bool
) -> Iterator[ScoredBlock]:
    frames = -(-len(signal) // front.frame)
    length = min(BLOCK_FRAMES, max(_MOST_SAMPLES // front.frame, _LEAST_FRAMES))
    firsts = range(0, frames, length)
    blocks = threaded_map(
        lambda first: score_block(signal, front, first, min(first + length, frames)), firsts, n_jobs
    )
    yield from with_progress(blocks, len(firsts), "Finding beats", progress)


def score_block(signal: Signal, front: FrontEnd, first: int, stop: int) -> ScoredBlock:
    """Score the frames from `first` to `stop`, reading the margins that they need."""
    origin = (first - scoring.FRAMES_BEFORE) * front.frame
    raw = read_block(signal, origin, (stop + scoring.FRAMES_AFTER) * front.frame)
    smooth, whole = front.smooth_and_whole(raw)
    inside = slice(max(-origin, 0), len(signal) - origin)
    faults = find_faults(raw[inside], front, whole)
    candidates = find_candidates(smooth, front)
    scores = scoring.score(candidates, front, network.load("detector"))
    positions = without_ripples(candidates, scores.positions, front)
    own = slice(scoring.FRAMES_BEFORE, scoring.FRAMES_BEFORE + stop - first)
    doubted, fibrillating = np.zeros((2, len(scores.readable)), dtype=np.bool_)
    doubted[own] = scores.readable[own] < _LEAST_READABLE_LOGIT
    if doubted.any():
        doubted &= ~frames_beside_pauses(candidates, positions, doubted, front)
        fibrillating[doubted] = oscillating(smooth, np.flatnonzero(doubted), front)

    def span(start: int, end: int, name: str) -> Span:
        start = max(origin + start, first * front.frame)
        end = min(origin + end, stop * front.frame, len(signal))
        return Span(start / front.fs, end / front.fs, name)

    margin = round(_FAULT_MARGIN_S * front.second * front.factor)
    unreadable = []
    for start, end, name in faults:
        start, end = int(inside.start + start - margin), int(inside.start + end + margin)
        unreadable.append(span(start, end, name))
        # The fault says more about these frames than "noise" does.
        stop_frame = len(doubted) if end >= inside.stop else end // front.frame
        doubted[max(-(-start // front.frame), 0) : stop_frame] = False
    for name, frames in (("noise", ~fibrillating), ("fibrillation", fibrillating)):
        unreadable += [
            span(a * front.frame, b * front.frame, name) for a, b in runs_of(doubted & frames)
        ]
    unreadable = sorted(span for span in unreadable if span.end_s > span.start_s)

    origin //= front.factor
    frame_of = positions * front.factor // front.frame
    positions = positions[(frame_of >= own.start) & (frame_of < own.stop)]
    if origin < 0 and len(positions) and _cut_short(smooth[-origin:], positions[0] + origin, front):
        positions = positions[1:]
    rough_s = (origin + positions) / front.rate
    positions = positions[~touched(unreadable, rough_s, rough_s)]
    readable = 1 / (1 + np.exp(-np.clip(scores.readable[own], -30, 30).astype(np.float64)))
    return ScoredBlock(origin, smooth, positions, readable, unreadable)


def _cut_short(smooth: Floats, position: int, front: FrontEnd) -> bool:
    """Tell whether the recording begins on top of this complex, whose peak is then unknown."""
    width = round(_HALF_QRS_S * front.second)
    if position > width:
        return False
    heights = np.abs(smooth[: 2 * width] - np.median(smooth[: round(front.second)]))
    return bool(heights[0] > 0.7 * heights.max())
