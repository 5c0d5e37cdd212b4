"""Many windows of one series of intervals, to be measured at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from hrvlib.core.frozen import Bools, Floats, Ints
from hrvlib.core.intervals import RR, require_rr
from hrvlib.core.rows import Ordered, edges_of, ordered, rows_of


@dataclass(frozen=True)
class Batch:
    """Windows as the rows of a matrix, as in `hrvlib.core.rows`. One series is a batch of one.

    Attributes
    ----------
    rr, firsts, stops
        Window i is ``rr[firsts[i] : stops[i]]``.
    floors_s
        For each window, a time before which none of its intervals may open.
    """

    rr: RR
    firsts: Ints
    stops: Ints
    floors_s: Floats | None = None
    _derived: dict[object, Floats] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, rr: RR) -> Self:
        """Make all the intervals one window."""
        return cls(require_rr(rr), np.zeros(1, dtype=np.int64), np.array([len(rr)]))

    def chosen(self, which: Ints | Bools) -> Self:
        """Keep some of the windows, at least one, and only the stretch that they lie in."""
        firsts, stops = self.firsts[which], self.stops[which]
        first, floors_s = firsts.min(), None if self.floors_s is None else self.floors_s[which]
        return type(self)(self.rr[first : stops.max()], firsts - first, stops - first, floors_s)

    def parts(self) -> Iterator[RR]:
        """Yield each window by itself."""
        for i in range(len(self)):
            part = self.rr[self.firsts[i] : self.stops[i]]
            if self.floors_s is not None:
                part = part.exclude(part.times_s - part.intervals_ms / 1000 < self.floors_s[i])
            yield part

    @cached_property
    def values_ms(self) -> Floats:
        """The valid intervals, with a NaN between runs."""
        return self.laid_out(self.rr.intervals_ms)

    @cached_property
    def rising(self) -> Ordered:
        """Each window's valid intervals in order."""
        return ordered(self.values_ms)

    def shared(self, derive: Callable[["Batch"], Floats]) -> Floats:
        """Derive a matrix from the batch once, for all measures that need it."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        return self._derived[derive]

    def laid_out(self, values: Floats) -> Floats:
        """Put a value for each interval of `rr` in the places of `values_ms`."""
        return np.concatenate([values, [np.nan]])[self._indices]

    def __len__(self) -> int:
        return len(self.firsts)

    @cached_property
    def _indices(self) -> Ints:
        """Each cell's index into `rr`, or -1."""
        rr, cells = self.rr, self.rr.valid.astype(np.int64)
        cells[rr.runs()[1] - 1] += 1
        places, valid = edges_of(cells), rr.valid.nonzero()[0]
        series = np.full(places[-1], -1)
        series[places[valid]] = valid
        indices: Ints = rows_of(series, places[self.firsts], places[self.stops], -1)
        if self.floors_s is not None:
            opens_s = np.append(rr.times_s - rr.intervals_ms / 1000, np.nan)
            indices[opens_s[indices] < self.floors_s[:, None]] = -1
        return indices


def pairs_in(rows: Floats, lag: int = 1) -> tuple[Floats, Floats]:
    """Give each value and the one `lag` later, which is NaN unless they lie in one run."""
    later = np.full(rows.shape, np.nan)
    later[:, :-lag] = rows[:, lag:]
    if lag > 1:
        breaks = np.isnan(rows).cumsum(axis=1)
        later[:, :-lag][breaks[:, lag:] != breaks[:, :-lag]] = np.nan
    return rows, later
