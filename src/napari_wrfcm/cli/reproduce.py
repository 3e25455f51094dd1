from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from napari_wrfcm.cli.common import Overwrite, progress_bar


def reproduce(
    output: Annotated[Path, Option("--output", "-o", help="The folder for tables and figures.")],
    data: Annotated[
        Path | None, Option(help="A folder of public data. Without it, only generated images.")
    ] = None,
    seeds: Annotated[int, Option(min=1, help="Draws of the noise for each synthetic image.")] = 5,
    overwrite: Overwrite = False,
) -> None:
    """Rerun the paper's experiments with every method."""
    from napari_wrfcm.experiments.paper import run_all

    if data is not None and not data.is_dir():
        raise ValueError(f"There is no folder {data}.")
    if output.exists() and any(output.iterdir()) and not overwrite:
        raise ValueError(f"{output} is not empty. Add --overwrite to write into it.")
    output.mkdir(parents=True, exist_ok=True)
    with progress_bar() as progress:
        for note in run_all(output, data, seeds, progress):
            typer.echo(note)
