"""How many threads to work on."""

MOST_THREADS = 8  # Each one holds a tile's working memory.


def thread_count() -> int:
    """Follow ``NUMBA_NUM_THREADS``, which defaults to the cores that the process may use."""
    from numba import config

    return min(int(vars(config)["NUMBA_NUM_THREADS"]), MOST_THREADS)
