"""A second process, for work that has to go on while this one holds the GIL.

``multiprocessing`` would run the user's script again in it, or fork a process that has threads.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

from napari_wrfcm._threads import thread_count

T = TypeVar("T")


class Helper:
    """It begins with ``prepare``, and ends when it is closed or forgotten, or with this process.

    It only saves time. Where it cannot start, or has no core of its own, it is never ready.
    """

    def __init__(self, prepare: Callable[[], object]) -> None:
        self.is_ready = False
        self._turn = threading.Lock()
        self._process = _start()
        self.close = weakref.finalize(self, _end, self._process)
        threading.Thread(target=self._prepare, args=[prepare], daemon=True).start()

    def attempt(self, work: Callable[[], T]) -> T | None:
        """Wait for the result. None stands for any failure: the caller then does the work."""
        return self._ask(work) if self.is_ready else None

    def _prepare(self, prepare: Callable[[], object]) -> None:
        self._ask(prepare)
        self.is_ready = self.close.alive

    def _ask(self, work: Callable[[], T]) -> T | None:
        with self._turn:
            try:
                self._process.stdin.write(pickle.dumps(work))
                self._process.stdin.flush()
                result: T = pickle.load(self._process.stdout)
            except Exception:
                self.is_ready = False
                self.close()  # What is left in the pipe must not pass for the next answer.
                return None
            return result


def _start() -> Any:
    if thread_count() < 2 or getattr(sys, "frozen", False):  # That would open the app again.
        return None
    with contextlib.suppress(OSError):
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},  # the same code
        )
    return None


def _end(process: Any) -> None:
    if process is not None:
        with contextlib.suppress(OSError), process:
            process.kill()


def _serve() -> None:
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        work, reply = pickle.load(sys.stdin.buffer), pickle.dumps(None)
        with contextlib.suppress(Exception):
            reply = pickle.dumps(work())
        replies.write(reply)
        replies.flush()


if __name__ == "__main__":
    _serve()
