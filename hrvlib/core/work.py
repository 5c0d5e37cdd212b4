"""Long work: threads over blocks, and a progress bar."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from numbers import Integral
from typing import TypeVar

from hrvlib.core import checks
from hrvlib.core.memory import expect_blocks

T = TypeVar("T")
R = TypeVar("R")

_MOST_DEFAULT_THREADS = 4


def thread_count(n_jobs: int | None) -> int:
    """Resolve `n_jobs`: None is up to four of the cores that the process may use, -1 is all."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    if n_jobs is None:
        return min(cores, _MOST_DEFAULT_THREADS)
    every = isinstance(n_jobs, Integral) and n_jobs == -1
    return cores if every else checks.whole(n_jobs, "n_jobs")


def threaded_map(
    function: Callable[[T], R], items: Sequence[T], n_jobs: int | None = None
) -> Iterator[R]:
    """Map in order, holding only a few results at once. No thread outlives the call."""
    threads = min(thread_count(n_jobs), len(items))
    expect_blocks()
    if threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[R]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def with_progress(items: Iterable[T], total: int, description: str, show: bool) -> Iterable[T]:
    """Show a bar on standard error once the work has taken half a second."""
    if not checks.flag(show, "progress"):
        return items
    from tqdm.auto import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {remaining} left"
    return tqdm(items, description, total, leave=False, delay=0.5, bar_format=layout)
