from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from napari_wrfcm.cli.common import Overwrite, RawShape, check_outputs
from napari_wrfcm.noise import HELP, add_noise


def noise(
    source: Annotated[Path, typer.Argument(help="The clean image or volume.")],
    output: Annotated[Path, Option("--output", "-o", help="NIfTI for a volume, else a picture.")],
    poisson: Annotated[bool, Option("--poisson", help=HELP["poisson"])] = False,
    gaussian: Annotated[float, Option(help=HELP["gaussian"])] = 0,
    rician: Annotated[float, Option(help=HELP["rician"])] = 0,
    impulse: Annotated[float, Option(help=HELP["impulse"])] = 0,
    salt_pepper: Annotated[float, Option(help=HELP["salt_pepper"])] = 0,
    seed: Annotated[int, Option(min=0, help=HELP["rng"])] = 0,
    raw_shape: RawShape = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a noisy copy of an image."""
    from napari_wrfcm.io.inputs import ImageFile

    levels: dict[str, Any] = {
        "gaussian": gaussian,
        "rician": rician,
        "impulse": impulse,
        "salt_pepper": salt_pepper,
    }
    if not poisson and not any(levels.values()):
        raise ValueError("Name at least one kind of noise, such as --gaussian 30.")
    check_outputs([output], [source], overwrite=overwrite)
    file = ImageFile.read(source, raw_shape)
    noisy = add_noise(file.in_memory(), poisson=poisson, rng=seed, **levels)
    file.write_like(output, noisy, file.picture.channel_axis)
    typer.echo(f"Wrote {output}")
