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
    tell_skipped,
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
    lesions: Annotated[
        bool | None,
        Option(
            help="Find white-matter lesions in a FLAIR: that of --with, or of the BIDS session."
        ),
    ] = None,
    lesion_mask: Annotated[
        Path | None,
        Option(
            help="Drawn lesions, to leave out of the fit: a file, folder or pattern, as --mask."
        ),
    ] = None,
    atlas: Annotated[
        Path | None, Option(help="A label image in MNI space. Each of its regions is measured.")
    ] = None,
    atlas_names: Annotated[
        Path | None,
        Option(help="A TSV file of their names, if it is not named as the atlas is."),
    ] = None,
    atlas_space: Annotated[
        bool, Option(help="Write the tissue maps in MNI space too, and the transforms.")
    ] = True,
    force: Annotated[
        bool, Option("--force", help="Go on with scans that would be refused, and record that.")
    ] = False,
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
    from napari_wrfcm.batch.companions import Companions
    from napari_wrfcm.batch.inputs import Search
    from napari_wrfcm.batch.results import ResultFolder
    from napari_wrfcm.brain.regions import Parcellation
    from napari_wrfcm.cli.cohort import TABLE
    from napari_wrfcm.cli.heads import find_heads
    from napari_wrfcm.cli.study import Study
    from napari_wrfcm.io.formats import VOLUME_ENDINGS, Hints
    from napari_wrfcm.io.settings import BRAIN, Settings

    settings = Settings.load(parameters) if parameters else Settings()
    settings = settings.overridden(
        n_classes=BRAIN, bias_correction=bias_correction, slice_axis=slice_axis, lesions=lesions
    )
    if atlas_names and not atlas:
        raise ValueError("--atlas-names needs --atlas.")
    hints = Hints(raw_shape)
    further = [Path(one).resolve() for one in (*(contrasts or ()), atlas) if one]
    masks = Companions(mask, "mask", hints)
    drawn = Companions(lesion_mask, "lesions", hints, is_optional=True)

    def is_no_scan(path: Path) -> bool:
        return masks.holds(path) or drawn.holds(path) or path.resolve() in further

    search = Search(output, is_no_scan, tell_skipped, VOLUME_ENDINGS, recursive)
    found = find_heads(inputs, contrasts or [], search, needs_flair=settings.lesions)
    heads = {head.scan.path: head for head in found}
    study = Study(
        heads=heads,
        folder=ResultFolder(
            output, TABLE, [*heads, mask, lesion_mask, *further], resume, overwrite
        ),
        settings=settings,
        masks=masks.among(head.scan for head in found),
        lesions=drawn.among(head.scan for head in found),
        hints=hints,
        atlas=Parcellation.read(atlas, atlas_names) if atlas else None,
        atlas_space=atlas_space,
        force=force,
    )
    with study.writing():
        run_each(list(heads), study.run, study.summarise)
