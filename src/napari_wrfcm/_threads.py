"""How many threads to work on, and how work is shared between them."""

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

MOST_THREADS = 8  # Each one holds a tile's working memory.

_local = threading.local()


def thread_count() -> int:
    """Follow ``NUMBA_NUM_THREADS``, which defaults to the cores that the process may use."""
    from numba import config

    return min(int(vars(config)["NUMBA_NUM_THREADS"]), MOST_THREADS)


def on_threads(work: Callable[[T], R], items: Sequence[T]) -> Generator[R, None, None]:
    """Yield the results in order. What has not begun is cancelled once the caller stops.

    Work that is shared out already is not shared out again.
    """
    if min(len(items), thread_count()) < 2 or getattr(_local, "is_worker", False):
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(
        thread_count(), initializer=setattr, initargs=(_local, "is_worker", True)
    )
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
