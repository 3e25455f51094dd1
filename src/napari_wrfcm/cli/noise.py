from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from napari_wrfcm._files import check_outputs
from napari_wrfcm.cli.common import Overwrite, RawShape, Series, Stack, say, tell
from napari_wrfcm.noise import HELP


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
    stack: Stack = False,
    series: Series = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a noisy copy of an image."""
    from napari_wrfcm.io.formats import Hints
    from napari_wrfcm.io.images import read_image, with_noise, write_image

    levels: dict[str, Any] = {
        "gaussian": gaussian,
        "rician": rician,
        "impulse": impulse,
        "salt_pepper": salt_pepper,
    }
    if not poisson and not any(levels.values()):
        raise ValueError("Name at least one kind of noise, such as --gaussian 30.")
    check_outputs([output], [source], overwrite=overwrite)
    image = read_image(source, Hints(raw_shape, series, stack))
    tell(image.notes)
    noisy = with_noise(image, poisson=poisson, rng=seed, **levels)
    write_image(output, image.with_data(noisy))
    say(f"Wrote {output}")
