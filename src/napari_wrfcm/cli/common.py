"""What the commands share: options, messages, progress, and care for existing files."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from napari_wrfcm._files import printable
from napari_wrfcm._types import Progress, silent
from napari_wrfcm.batch.running import USER_ERRORS, cause_of
from napari_wrfcm.methods.options import parse_value

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Resume = Annotated[bool, typer.Option("--resume", help="Skip what is done, and do the rest.")]
OutputFolder = Annotated[Path, typer.Option("--output", "-o", help="The folder for the results.")]
Parameters = Annotated[
    Path | None,
    typer.Option(
        "--parameters", "-p", help="A parameter file or result record. Flags override it."
    ),
]
SliceAxis = Annotated[
    int | None, typer.Option(help="Go slice by slice along z (0), y (1) or x (2), not in 3-D.")
]
Classes = Annotated[
    str | None,
    typer.Option("--classes", "-c", metavar="N|auto", help="The number of classes. 4 by default."),
]
Mask = Annotated[
    Path | None,
    typer.Option(help="Use only its non-zero pixels. A BrainWeb phantom stands for its brain."),
]
Masks = Annotated[
    Path | None,
    typer.Option(
        "--mask",
        help="Use only its non-zero pixels. A BrainWeb phantom stands for its brain. For a mask of "
        "each image, give a folder, or a pattern such as {name}_mask.nii.gz.",
    ),
]
Recursive = Annotated[bool, typer.Option("--recursive", "-r", help="Search subfolders too.")]
Series = Annotated[
    int | None, typer.Option(min=0, help="Which of a file's separate images to take, from 0.")
]
Stack = Annotated[
    bool, typer.Option("--stack", help="Take a folder's numbered pictures as slices of one image.")
]
RawShape = Annotated[
    tuple[int, int, int] | None,
    typer.Option(metavar="Z Y X", help="The shape of raw files that are not BrainWeb's."),
]
PixelSizeText = Annotated[
    str | None,
    typer.Option(
        "--pixel-size",
        metavar="SIZE",
        help="In place of the files' own: such as '0.5 um', or '2 x 0.5 x 0.5 um' for z, y and x.",
    ),
]
MinSize = Annotated[
    float | None,
    typer.Option(min=0, help="Drop objects of a smaller area or volume. By default, only specks."),
]
Split = Annotated[bool, typer.Option(help="Part objects that touch.")]
DropBorder = Annotated[
    bool, typer.Option("--drop-border", help="Drop objects that reach the image's edge.")
]
Csv = Annotated[Path | None, typer.Option(help="Write the table to this file too.")]


def class_count(text: str | None) -> Any:
    return text and (parse_value(text) or text.strip().lower())


def report_errors(command: Callable[..., None]) -> Callable[..., None]:
    """End with a message, not a traceback, where the user can put the fault right."""

    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except USER_ERRORS as error:
            complain(error)
            raise typer.Exit(1) from None

    return guarded


def say(text: str, *, err: bool = False) -> None:
    """Print text that may hold a file's name."""
    typer.echo(printable(text), err=err)


def complain(error: BaseException, about: Path | None = None) -> str:
    """Print an error's cause, and return it."""
    cause = cause_of(error)
    prefix = f"{about}: " if about and about.name not in cause else ""
    say(f"Error: {prefix}{cause}", err=True)
    return cause


def tell(notes: Iterable[str]) -> None:
    """Say what was assumed or changed."""
    for note in notes:
        say(f"Note: {note}", err=True)


def tell_skipped(path: Path, cause: str) -> None:
    say(f"Skipped {path}: {cause}.", err=True)


@contextmanager
def progress_bar(title: str = "") -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress  # Only a terminal needs it.
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=1)
        yield lambda stage, done: bar.update(task, description=f"{title} {stage}", completed=done)


def print_table(rows: Sequence[dict[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*rows[0], box=None)
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row.values()))
    Console().print(table)
