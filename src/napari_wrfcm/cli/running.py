"""Run a command on each of many files: small ones on threads, and on past a bad one."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path

import typer

from napari_wrfcm._threads import thread_count
from napari_wrfcm._types import Progress
from napari_wrfcm.cli.common import Done, complain, progress_bar, tell


def run_each(
    files: Sequence[Path],
    run: Callable[[Path, Progress], Done],
    summarise: Callable[[dict[Path, str]], None],
    is_small: Callable[[Path], bool] = lambda _: False,
) -> None:
    """Report in the files' order. ``summarise`` gets why each one failed, even after an interrupt.

    A large image fills the cores by itself, and the memory too, so it runs on the calling thread.
    """
    failures, interrupted = {}, threading.Event()

    def unless_interrupted(stage: str, done: float) -> None:
        if interrupted.is_set():
            raise CancelledError

    small = list(filter(is_small, files))
    pool = ThreadPoolExecutor(thread_count())
    try:
        begun = {p: pool.submit(run, p, unless_interrupted) for p in small if len(small) > 1}
        for number, path in enumerate(files, 1):
            title = f"[{number}/{len(files)}] {path.name}"
            try:
                with progress_bar(title) as progress:
                    done = begun.pop(path).result() if path in begun else run(path, progress)
                _report(title, path, done)
            except Exception as error:
                failures[path] = complain(error, path)
    finally:
        interrupted.set()
        pool.shutdown(cancel_futures=True)
        summarise(failures)
    if failures:
        raise ValueError(f"{len(failures)} of {len(files)} files failed.")


def _report(title: str, path: Path, done: Done) -> None:
    typer.echo(f"{title}: {done.outcome}")
    tell(f"{path.name}: {note}" for note in done.notes)
    for warning in done.warnings:
        typer.echo(f"Warning: {path.name}: {warning}", err=True)
