"""Samples that lie at regular places in a file, as in most binary formats."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hrvlib.core.frozen import Floats
from hrvlib.core.signal import SampleSource
from hrvlib.io.storage.content import Content, Inflated
from hrvlib.io.storage.packing import unpack_24

_BYTES_AT_ONCE = 4 << 20


def size_of_type(dtype: str) -> int:
    """Give the bytes of one sample of a NumPy type, or of ``"int24"``."""
    return 3 if dtype == "int24" else np.dtype(dtype).itemsize


def calibrated(digital: NDArray[Any], scale: float, offset: float) -> Floats:
    """Convert to physical units; what is not finite is missing."""
    with np.errstate(all="ignore"):
        samples: Floats = digital.astype(np.float64) * scale + offset
    samples[np.isinf(samples)] = np.nan
    return samples


@dataclass(frozen=True)
class StoredSamples(SampleSource):
    """`per_frame` samples at `begin`, and again every `stride` bytes, `frames` times."""

    content: Content
    dtype: str
    begin: int
    stride: int
    frames: int
    per_frame: int = 1
    scale: float = 1.0
    offset: float = 0.0
    missing: int | None = None

    @property
    def costly(self) -> bool:
        """Whether the file is compressed."""
        return isinstance(self.content, Inflated)

    def __len__(self) -> int:
        return self.frames * self.per_frame

    def read(self, start: int, stop: int) -> Floats:
        """Read the frames that hold the range, and calibrate this channel."""
        size = size_of_type(self.dtype)
        first, skip = divmod(start, self.per_frame)
        if skip + stop - start <= self.per_frame:
            at = self.begin + first * self.stride + skip * size
            data, skip = self.content.exactly(at, (stop - start) * size), 0
        else:
            data = self.frame_bytes(first, -(-stop // self.per_frame))
        stored = unpack_24(data) if size == 3 else np.frombuffer(data, self.dtype)
        digital = stored[skip : skip + stop - start]
        samples = calibrated(digital, self.scale, self.offset)
        if self.missing is not None:
            samples[digital == self.missing] = np.nan
        return samples

    def frame_bytes(self, first: int, stop: int) -> bytes:
        """Give this channel's bytes of each frame."""
        width = self.per_frame * size_of_type(self.dtype)
        step, parts = max(_BYTES_AT_ONCE // self.stride, 1), []
        for at in range(first, stop, step):
            count = min(step, stop - at)
            data = self.content.exactly(
                self.begin + at * self.stride, (count - 1) * self.stride + width
            )
            parts.append(np.ndarray(count, f"V{width}", data, strides=self.stride).tobytes())
        return b"".join(parts)


def stored_columns(
    content: Content, dtype: str, begin: int, shape: tuple[int, int], interleaved: bool
) -> list[StoredSamples]:
    """Open each channel of an array of (samples, channels), as far as the file holds it."""
    (frames, count), size = shape, size_of_type(dtype)
    held = max(len(content) - begin, 0) // size
    if interleaved:
        frames = min(frames, held // count)
        return [
            StoredSamples(content, dtype, begin + i * size, count * size, frames)
            for i in range(count)
        ]
    return [
        StoredSamples(
            content, dtype, begin + i * frames * size, size, min(max(held - i * frames, 0), frames)
        )
        for i in range(count)
    ]
