"""Tell which artefacts are a missed beat or an extra one."""

import numpy as np

from hrvlib.core.frozen import Codes, Floats
from hrvlib.core.intervals import Reason
from hrvlib.core.running import running_median

_TOLERANCE = 0.15
_MOST_MISSED = 5


def name_miscounts(values_ms: Floats, found: Codes) -> Codes:
    """Rename artefacts that are a whole number of cycles, or that make one with a neighbour."""
    if not found.any():
        return found
    cycles = values_ms / running_median(np.where(found == 0, values_ms, np.nan), 5)
    named, at = found.copy(), np.flatnonzero(found)
    whole = np.round(cycles[at])
    near = np.abs(cycles[at] - whole) < _TOLERANCE * 2
    named[at[near & (whole >= 2) & (whole <= _MOST_MISSED + 1)]] = Reason.MISSED_BEAT
    at, cycles = np.union1d(at, np.maximum(at - 1, 0)), np.append(cycles, [np.nan, np.nan])
    misfit, following = (np.abs(cycles[i] + cycles[i + 1] - 1) for i in (at, at + 1))
    for i in at[(misfit < _TOLERANCE) & ~(following < misfit)]:
        if named[i] != Reason.EXTRA_BEAT:
            named[i : i + 2] = Reason.EXTRA_BEAT
    return named
