from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from napari_wrfcm.cli.common import (
    Masks,
    OutputFolder,
    Overwrite,
    Parameters,
    RawShape,
    Recursive,
    Resume,
    SliceAxis,
)
from napari_wrfcm.cli.running import run_each


def brain(
    inputs: Annotated[
        list[Path], typer.Argument(help="Scans, folders of them, or a BIDS tree or its subjects.")
    ],
    output: OutputFolder,
    contrasts: Annotated[
        list[str] | None,
        Option(
            "--with",
            metavar="FILE|SUFFIX",
            help="A further contrast: a file for one scan, or a suffix such as T2w in a BIDS tree.",
        ),
    ] = None,
    mask: Masks = None,
    parameters: Parameters = None,
    bias_correction: Annotated[
        bool | None, Option(help="Remove the bias field. On by default.")
    ] = None,
    slice_axis: SliceAxis = None,
    raw_shape: RawShape = None,
    recursive: Recursive = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Find CSF, grey and white matter in MRI of whole heads. For research only."""
    from napari_wrfcm.cli.companions import Companions
    from napari_wrfcm.cli.heads import find_heads
    from napari_wrfcm.cli.inputs import Search
    from napari_wrfcm.cli.results import ResultFolder
    from napari_wrfcm.cli.study import Study
    from napari_wrfcm.io.formats import VOLUME_ENDINGS, Hints
    from napari_wrfcm.io.settings import BRAIN, Settings

    settings = Settings.load(parameters) if parameters else Settings()
    settings = settings.overridden(
        n_classes=BRAIN, bias_correction=bias_correction, slice_axis=slice_axis
    )
    hints, further = Hints(raw_shape), [Path(one).resolve() for one in contrasts or ()]
    masks = Companions(mask, "mask", hints)
    search = Search(
        output, lambda p: masks.holds(p) or p.resolve() in further, VOLUME_ENDINGS, recursive
    )
    heads = {head.scan.path: head for head in find_heads(inputs, contrasts or [], search)}
    folder = ResultFolder(output, [*heads, mask, *further], resume, overwrite)
    study = Study(heads, folder, settings, masks, hints)
    study.prepare()
    run_each(list(heads), study.run, study.summarise)
