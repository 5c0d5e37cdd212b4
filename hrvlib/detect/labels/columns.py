"""From named columns, with a value for each beat, to the input of a network."""

from typing import NamedTuple

import numpy as np

from hrvlib.core.frozen import Floats, Floats32
from hrvlib.core.jit import lane_kernel
from hrvlib.core.lanes import LANES, larger, load, smaller, store, where
from hrvlib.detect.labels.blocks import Columns

_LIMIT = 6.0


class Table(NamedTuple):
    """A network's input: a row of `values` for each beat, and a column for each name."""

    names: tuple[str, ...]
    values: Floats32


def table(columns: Columns) -> Table:
    """Stack the columns, with zero, the neutral value, where a gap leaves one unknown."""
    values = np.array([*columns.values()], dtype=np.float32)
    _bound(values.ravel())
    return Table(tuple(columns), values.T)


@lane_kernel
def _bound(values: Floats32) -> None:
    """There are at least eight."""
    for start in range(0, len(values), LANES):
        at = min(start, len(values) - LANES)
        own = load(values, at)
        store(values, where(own >= -np.inf, smaller(larger(own, -_LIMIT), _LIMIT), 0.0), at)


def squashed(values: Floats) -> Floats:
    """Keep small values as they are, and shrink large ones as a square root does."""
    result: Floats = values / np.sqrt(1 + np.abs(values))
    return result
