"""Do a job on each of many files: small ones on threads, and on past a bad one."""

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from napari_wrfcm._threads import thread_count
from napari_wrfcm._types import Progress

USER_ERRORS = (ValueError, OSError, MemoryError)


class Done(NamedTuple):
    outcome: str
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def outcomes(
    files: Sequence[Path],
    run: Callable[[Path, Progress], Done],
    progress_of: Callable[[int], AbstractContextManager[Progress]],
    is_small: Callable[[Path], bool],
) -> Generator[Done | Exception, None, None]:
    """Yield in the files' order. Closing it stops the threads, and waits for them.

    A large image fills the cores by itself, and the memory too, so it runs on the calling thread.
    """
    interrupted = threading.Event()

    def unless_interrupted(stage: str, done: float) -> None:
        if interrupted.is_set():
            raise CancelledError

    small = list(filter(is_small, files))
    pool = ThreadPoolExecutor(thread_count())
    try:
        begun = {p: pool.submit(run, p, unless_interrupted) for p in small if len(small) > 1}
        for index, path in enumerate(files):
            outcome: Done | Exception
            try:
                with progress_of(index) as progress:
                    progress("Segmenting", 0)
                    outcome = begun.pop(path).result() if path in begun else run(path, progress)
            except Exception as error:
                outcome = error
            yield outcome
    finally:
        interrupted.set()
        pool.shutdown(cancel_futures=True)


def cause_of(error: BaseException) -> str:
    if not isinstance(error, USER_ERRORS):
        return f"Unexpected {type(error).__name__}: {error}. Please report it."
    return "There is not enough memory." if isinstance(error, MemoryError) else str(error)
