"""Run work off the GUI thread, with progress and a cancel that works."""

import logging
import threading
from collections.abc import Callable, Collection, Hashable
from typing import Any, TypeVar
from weakref import WeakSet

from magicgui.widgets import Container, ProgressBar, PushButton
from qtpy.QtCore import QCoreApplication, QTimer

from napari_wrfcm._types import Progress
from napari_wrfcm.plugin.toolkit.controls import Note, in_a_row
from napari_wrfcm.plugin.toolkit.words import in_panel_words

T = TypeVar("T")

POLL_MILLISECONDS = 5

logger = logging.getLogger(__name__)


class CancelledError(BaseException):
    """Unwinds a job. It is no Exception, so that nothing on the way takes it for a failure."""


class Job(threading.Thread):
    """Touches no widget, and so can outlive them all. A daemon never keeps the process alive."""

    def __init__(
        self, work: Callable[[Progress], Any], after: Collection[threading.Thread] = ()
    ) -> None:
        super().__init__(daemon=True, name="napari-wrfcm")
        self.work, self._after = work, list(after)
        self.cancelled = False
        self.stage = ("Starting", 0.0)
        self.result: Any = None
        self.error: Exception | None = None

    def cancel(self) -> None:
        self.cancelled = True

    def run(self) -> None:
        try:
            while self._after:
                self._after.pop().join()
            self._report(*self.stage)
            self.result = self.work(self._report)
        except CancelledError:
            pass
        except Exception as error:
            self.error = error

    def _report(self, stage: str, done: float) -> None:
        if self.cancelled:
            raise CancelledError
        self.stage = (stage, done)


class Runner(Container[Any]):
    """A progress bar with a Cancel button and a message line. A new job drops the one before."""

    def __init__(self, *blocked: PushButton, leaves: str = "") -> None:
        """``leaves`` says what remains of a cancelled job, if anything does."""
        self._leaves = leaves
        self.bar = ProgressBar(max=100)
        self.cancel_button = PushButton(
            text="Cancel", tooltip=f"Stop. {leaves or 'Nothing changes.'}"
        )
        self.message = Note()
        self._row = in_a_row(self.bar, self.cancel_button)
        super().__init__(widgets=[self._row, self.message], labels=False)
        self.margins = (0, 0, 0, 0)
        self._blocked = blocked
        self._job: Job | None = None
        self._writers = WeakSet[Job]()
        self._subjects: Callable[[str], set[Hashable]] = lambda _: set()
        self._about: set[Hashable] = set()
        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._poll)
        self.native.destroyed.connect(self._forget)
        self.cancel_button.changed.connect(self._cancel_clicked)
        self._show_busy(False)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def start(
        self,
        prepare: Callable[[], Callable[[Progress], T]],
        deliver: Callable[[T], None],
        *,
        quiet: bool = False,
        writes: bool = False,
        failed: Callable[[], None] = lambda: None,
    ) -> None:
        """Call ``prepare`` to read the widgets, its result on a thread, and then ``deliver``.

        A job that ``writes`` waits for those before it, which may not have let go of their files.
        """
        self.cancel()
        try:
            job = self._job = Job(prepare(), after=self._writers if writes else ())
        except Exception as error:
            self.fail(error)
            failed()
            return
        if writes:
            self._writers.add(job)
        self._deliver, self._failed = deliver, failed
        application = QCoreApplication.instance()
        assert application  # No widget can exist without it.
        self._links = [
            (signal, signal.connect(job.cancel))
            for signal in (self.native.destroyed, application.aboutToQuit)
        ]
        if not quiet:
            self.say("")
            self._show_busy(True)
        job.start()
        self._timer.start(POLL_MILLISECONDS)

    def wait(self, seconds: float) -> None:
        """Deliver the result now, if it comes that soon."""
        if self._job is not None:
            self._job.join(seconds)
            self._poll()

    def cancel(self, message: str | None = None) -> None:
        if self._job is not None:
            self._job.cancel()
            self._finish()
            if message:
                self.say(message)

    def say(self, text: str) -> None:
        self._about = self._subjects(text)
        self.message.say(text)
        self._take_room()

    def follow(self, layers: Any, in_use: Callable[[], Collection[Any]] = tuple) -> None:
        """Drop a message once a layer is gone that it names, or that was in use when it came."""
        self._subjects = lambda text: {
            x.unique_id for x in layers if f"'{x.name}'" in text or x in in_use()
        }
        layers.events.removed.connect(self._removed)

    def _removed(self, event: Any) -> None:
        if event.value.unique_id in self._about:
            self.say("")

    def fail(self, error: Exception) -> None:
        if isinstance(error, ValueError | OSError):
            self.say(in_panel_words(str(error)))
        elif isinstance(error, MemoryError):
            self.say("There is not enough memory. Use a mask, or segment a single slice.")
        else:
            logger.error("A job failed", exc_info=error)
            self.say(
                f"Unexpected {type(error).__name__}: {error}. Try again, and please report it."
            )

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something quick, and show what goes wrong with it."""
        try:
            action()
        except Exception as error:
            self.fail(error)

    def _forget(self) -> None:
        self._about = set()

    def _cancel_clicked(self) -> None:
        self.cancel(f"Cancelled. {self._leaves}".strip())

    def _poll(self) -> None:
        job = self._job
        if job is None:
            return
        if job.is_alive():
            stage, done = job.stage
            self.bar.value = int(100 * done)
            self.bar.native.setFormat(stage)
            return
        self._finish()
        if job.error is not None:
            self.fail(job.error)
            self._failed()
        elif not job.cancelled:
            self.attempt(lambda: self._deliver(job.result))

    def _finish(self) -> None:
        self._job = None
        self._timer.stop()
        for signal, link in self._links:
            signal.disconnect(link)
        self._show_busy(False)

    def _show_busy(self, busy: bool) -> None:
        self._row.visible = busy
        self._take_room()
        for button in self._blocked:
            button.enabled = not busy

    def _take_room(self) -> None:
        is_empty = self._row.native.isHidden() and not self.message.value
        if is_empty or self.native.parent() is not None:  # It would become a window.
            self.native.setHidden(is_empty)
