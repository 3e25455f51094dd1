"""Work that is begun before it is asked for."""

from collections.abc import Callable
from typing import Generic, TypeVar

from napari_wrfcm._types import Progress
from napari_wrfcm.plugin.toolkit.jobs import Job

T = TypeVar("T")


class Ahead(Generic[T]):
    """Holds one guess, and gives it up only for the basis that it was begun for."""

    def __init__(self) -> None:
        self._basis: object = None
        self._job: Job | None = None

    def begin(self, basis: object, work: Callable[[Progress], T]) -> None:
        self.drop()
        self._basis, self._job = basis, Job(work)
        self._job.start()

    def take(self, basis: object) -> Callable[[Progress], T] | None:
        """Return work that only waits for the guess, if that was right."""
        if self._job is None or basis != self._basis:
            self.drop()
            return None
        job, self._job = self._job, None
        return lambda _: job.outcome()

    def drop(self) -> None:
        if self._job is not None:
            self._job.cancelled = True
        self._basis = self._job = None
