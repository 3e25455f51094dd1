import itertools
import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from napari_wrfcm._files import check_outputs
from napari_wrfcm.cli.common import Overwrite, print_table, progress_bar, say

RICIAN = 10.0  # about 5% of white matter


def demo(
    window: Annotated[
        bool | None, Option(help="Open napari. By default, if there is a screen.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The folder for files. By default a new one.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Add noise to the ICBM152 brain atlas, segment it and score it: in napari, or into files."""
    if window is None:
        has_display = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
        window = output is None and (has_display or sys.platform in ("win32", "darwin"))
    if window:
        from napari_wrfcm.plugin.demo import open_demo

        open_demo(RICIAN)
    else:
        _write_demo(output or _new_folder(), overwrite)


def _new_folder() -> Path:
    names = ("wrfcm-demo" + f"-{number}" * (number > 1) for number in itertools.count(1))
    return next(path for path in map(Path, names) if not path.exists())


def _write_demo(folder: Path, overwrite: bool) -> None:
    from napari_wrfcm import add_noise, evaluate, segment
    from napari_wrfcm.brain.atlas import CREDIT, atlas_sample
    from napari_wrfcm.image import Image
    from napari_wrfcm.io.figures import save_overview
    from napari_wrfcm.io.images import write_image
    from napari_wrfcm.io.tables import score_rows
    from napari_wrfcm.phantoms import TISSUES

    files = [folder / name for name in ("labels.tif", "residual.tif", "overview.png")]
    check_outputs(files, [], overwrite=overwrite)
    t1, truth = atlas_sample()
    noisy = add_noise(t1.data, rician=RICIAN)
    with progress_bar() as progress:
        result = segment(noisy, 3, mask=truth, bias_correction=True, progress=progress)
    folder.mkdir(parents=True, exist_ok=True)
    write_image(files[0], Image.plain(result.labels))
    write_image(files[1], Image.plain(result.residual))
    save_overview(files[2], noisy, result)
    print_table(score_rows(evaluate(result.labels, truth, mask=truth), TISSUES))
    typer.echo(f"The image is the {CREDIT}.")
    say(f"Wrote {', '.join(map(str, files))}")
