"""SDANN and the SDNN index."""

import numpy as np

from hrvlib.core import RR
from hrvlib.core.result import NamedValues

SEGMENT_MEASURES = ("sdann_ms", "sdnn_index_ms")
_LEAST_VALID = 0.5


def over_segments(rr: RR, segment_s: float) -> NamedValues:
    """Use the complete segments, counted from the first beat, that are at least half valid."""
    first_s = rr.times_s[0] - np.fmax(rr.intervals_ms[0], 0) / 1000
    # The last beat falls up to one interval before the recording's end.
    complete = (rr.times_s[-1] + rr.nn_ms[-1] / 1000 - max(first_s, 0)) // segment_s
    if complete >= 2:
        # The times rise, so each segment's intervals lie together.
        places = np.floor((rr.times_s[rr.valid] - max(first_s, 0)) / segment_s)
        firsts = np.flatnonzero(np.append(True, places[1:] != places[:-1]))
        numbers, counts = places[firsts], np.diff(firsts, append=len(places))
        totals_ms = np.add.reduceat(rr.nn_ms, firsts)
        squares = np.add.reduceat((rr.nn_ms - (totals_ms / counts).repeat(counts)) ** 2, firsts)
        used = (numbers < complete) & (totals_ms >= 1000 * _LEAST_VALID * segment_s) & (counts > 1)
        if used.sum() >= 2:
            means_ms, sds_ms = (
                totals_ms[used] / counts[used],
                np.sqrt(squares[used] / (counts[used] - 1)),
            )
            return NamedValues({"sdann_ms": means_ms.std(ddof=1), "sdnn_index_ms": sds_ms.mean()})
    return NamedValues.missing(SEGMENT_MEASURES, f"fewer than 2 usable segments of {segment_s:g} s")
