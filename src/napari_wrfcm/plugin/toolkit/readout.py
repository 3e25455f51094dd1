"""Figures that cannot go stale."""

from collections.abc import Callable
from typing import Generic, TypeVar

from napari_wrfcm._types import Progress
from napari_wrfcm.plugin.toolkit.jobs import Runner

T = TypeVar("T")

# Drawing and computing at once fight over the GIL and slow each other severalfold. A short wait
# also lets quick figures change without a blank between them.
PATIENCE = 0.05  # seconds


class Readout(Generic[T]):
    """Shows a value only for as long as what it was computed from stays the same.

    ``cache_key`` describes all that the value depends on, or is None if there is nothing to show.
    ``prepare`` reads the layers and returns the work for a thread. ``show`` gets the value, or
    None while there is none.
    """

    def __init__(
        self,
        runner: Runner,
        cache_key: Callable[[], object],
        prepare: Callable[[], Callable[[Progress], T]],
        show: Callable[[T | None], None],
    ) -> None:
        self.value: T | None = None
        self.quiet, self.patience = True, PATIENCE
        self._runner, self._cache_key, self._prepare, self._show = runner, cache_key, prepare, show
        self._computed_from: object = None

    def check(self, *, force: bool = False) -> None:
        cache_key = self._cache_key()
        if cache_key == self._computed_from and not force:
            return
        self._computed_from, self.value = cache_key, None
        self._runner.cancel()
        self._runner.say("")
        if cache_key is not None:
            self._runner.start(self._prepare, self._deliver, quiet=self.quiet, failed=self._blank)
            self._runner.wait(self.patience)
        if self.value is None:
            self._blank()

    def current(self) -> T:
        """Return the value of the layers as they are now, and wait for it if need be."""
        self.check()
        while self._runner.busy:
            self._runner.wait(1)
        if self.value is None:
            raise ValueError("There are no figures for the layers as they are now.")
        return self.value

    def _deliver(self, value: T) -> None:
        if self._cache_key() == self._computed_from:
            self.value = value
            self._show(value)
        else:
            self.check()

    def _blank(self) -> None:
        self._show(None)
