"""Keep memory at hand within a step of a long recording, and the process small between steps."""

import ctypes
import gc
import sys

import numpy as np

MANY_BEATS = 300_000
_BLOCK_BYTES = 30 << 20


def expect_blocks() -> None:
    """Spare each block of work the page faults of memory that the block before it has just freed.

    glibc hands free memory back once it exceeds twice the largest array freed so far. This one is
    never touched, so it costs nothing.
    """
    np.empty(_BLOCK_BYTES, dtype=np.uint8)


def release_memory(beats: int) -> None:
    """After a step on days of beats, free its garbage and hand the pages back to the system.

    A figure's parts form cycles that hold copies of its data, and glibc keeps what threads have
    freed. For less than days, the time that this takes is worth more than the memory.
    """
    if beats > MANY_BEATS:
        gc.collect()
        if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)
