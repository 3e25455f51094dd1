from typing import Annotated

import typer
from typer import Option

from napari_wrfcm.cli.common import progress_bar
from napari_wrfcm.io import download


def fetch(
    modality: Annotated[str, Option(help=f"One of {download.MODALITIES}.")] = "T1",
    noise: Annotated[int, Option(help=f"In percent: one of {download.NOISE_LEVELS}.")] = 9,
    non_uniformity: Annotated[
        int, Option(help=f"In percent: one of {download.NON_UNIFORMITIES}.")
    ] = 20,
) -> None:
    """Download a BrainWeb volume and its truth into the cache, and print their paths."""
    with progress_bar() as progress:
        paths = download.fetch_brainweb(modality, noise, non_uniformity, progress)
    typer.echo("\n".join(map(str, paths)))
    typer.echo(download.CITATION, err=True)
