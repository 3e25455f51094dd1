"""Run a command on each of many files, and report on each."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from napari_wrfcm._files import printable
from napari_wrfcm._types import Progress
from napari_wrfcm.batch.running import Done, outcomes
from napari_wrfcm.cli.common import complain, progress_bar, say, tell


def run_each(
    files: Sequence[Path],
    run: Callable[[Path, Progress], Done],
    summarise: Callable[[dict[Path, str]], object],
    is_small: Callable[[Path], bool] = lambda _: False,
) -> None:
    """``summarise`` gets why each file failed, even after an interrupt."""
    failures = {}
    titles = [f"[{number}/{len(files)}] {path.name}" for number, path in enumerate(files, 1)]
    try:
        with closing(
            outcomes(files, run, lambda i: progress_bar(printable(titles[i])), is_small)
        ) as each:
            for path, title, outcome in zip(files, titles, each, strict=True):
                if isinstance(outcome, Done):
                    _report(title, path, outcome)
                else:
                    failures[path] = complain(outcome, path)
    finally:
        summarise(failures)
    if failures:
        raise ValueError(f"{len(failures)} of {len(files)} files failed.")


def _report(title: str, path: Path, done: Done) -> None:
    say(f"{title}: {done.outcome}")
    tell(f"{path.name}: {note}" for note in done.notes)
    for warning in done.warnings:
        say(f"Warning: {path.name}: {warning}", err=True)
