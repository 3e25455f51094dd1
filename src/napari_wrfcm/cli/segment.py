from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from napari_wrfcm.cli.common import (
    Classes,
    DropBorder,
    Masks,
    MinSize,
    OutputFolder,
    Overwrite,
    Parameters,
    PixelSizeText,
    RawShape,
    Recursive,
    Resume,
    Series,
    SliceAxis,
    Split,
    Stack,
    class_count,
    progress_bar,
    say,
    tell,
    tell_skipped,
)
from napari_wrfcm.cli.running import run_each
from napari_wrfcm.methods.options import parse_value
from napari_wrfcm.segmentation.registry import METHODS


def segment(
    inputs: Annotated[list[Path], typer.Argument(help="Images, volumes, Zarr stores or folders.")],
    output: OutputFolder,
    classes: Classes = None,
    model: Annotated[
        Path | None, Option(help="Saved classes, which every input keeps, with their numbers.")
    ] = None,
    fit_together: Annotated[
        bool,
        Option("--fit-together", help="Fit one model on all inputs, and save it as classes.json."),
    ] = False,
    mask: Masks = None,
    seeds: Annotated[
        Path | None, Option(help="Painted labels that say what each class is. Found as masks are.")
    ] = None,
    parameters: Parameters = None,
    method: Annotated[str | None, Option(help=f"One of {', '.join(METHODS)}.")] = None,
    options: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="An option of the method: see `methods`."),
    ] = None,
    bias_correction: Annotated[
        bool | None, Option(help="Remove the bias field. By default on for MRI formats.")
    ] = None,
    color_space: Annotated[
        str | None,
        Option(metavar="native|lab", help="By default native; with other methods, lab for RGB."),
    ] = None,
    slice_axis: SliceAxis = None,
    channel_axis: Annotated[
        int | None, Option(help="The axis of the channels, where the file does not say.")
    ] = None,
    raw_shape: RawShape = None,
    memberships: Annotated[
        bool, Option("--memberships", help="Write the memberships too.")
    ] = False,
    denoised: Annotated[bool, Option("--denoised", help="Write the image without noise.")] = False,
    corrected: Annotated[
        bool, Option("--corrected", help="Write the image without its bias field.")
    ] = False,
    pixel_size: PixelSizeText = None,
    objects: Annotated[
        int | None, Option(min=1, metavar="CLASS", help="Count and measure this class's objects.")
    ] = None,
    split: Split = True,
    min_size: MinSize = None,
    drop_border: DropBorder = False,
    recursive: Recursive = False,
    stack: Stack = False,
    series: Series = None,
    overview: Annotated[bool, Option("--overview", help="Write a picture of each result.")] = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A dask cluster to segment Zarr stores on.")
    ] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Segment files: write labels, residuals, records and a table of class volumes."""
    from napari_wrfcm.analysis.counting import Counting
    from napari_wrfcm.batch.companions import Companions
    from napari_wrfcm.batch.inputs import Search
    from napari_wrfcm.batch.records import CLASS_TABLE
    from napari_wrfcm.batch.results import ResultFolder
    from napari_wrfcm.batch.segmenting import Batch
    from napari_wrfcm.io.formats import Hints
    from napari_wrfcm.io.pixel_size import PixelSize
    from napari_wrfcm.io.settings import Settings
    from napari_wrfcm.segmentation.class_model import load_model

    settings = Settings.load(parameters) if parameters else Settings()
    flags = {
        "method": method,
        "n_classes": class_count(classes),
        "bias_correction": bias_correction,
        "color_space": color_space,
        "slice_axis": slice_axis,
        "channel_axis": channel_axis,
        "options": settings.options | dict(map(_name_and_value, options or ())),
    }
    settings = settings.overridden(**flags, model=model and load_model(model))
    if settings.model and fit_together:
        raise ValueError("--fit-together makes a model, but one was given. Choose either.")
    if settings.model and flags["n_classes"] not in (None, "auto", settings.n_classes):
        raise ValueError(f"The model has {settings.n_classes} classes. Leave --classes out.")
    if settings.model and color_space not in (None, settings.model.color_space):
        raise ValueError(f"The model is in {settings.model.color_space}. Leave --color-space out.")
    if corrected and settings.bias_correction is False:
        raise ValueError("--corrected needs bias correction, which is turned off.")
    settings = settings.overridden(bias_correction=corrected or None)
    counting = Counting(objects, split, min_size, drop_border)
    if objects is None and counting != Counting():
        raise ValueError("--no-split, --min-size and --drop-border need --objects CLASS.")
    hints = Hints(raw_shape, series, stack)
    masks, strokes = (
        Companions(mask, "mask", hints),
        Companions(seeds, "seeds", hints, fit_together),
    )
    search = Search(
        output,
        lambda p: masks.holds(p) or strokes.holds(p),
        tell_skipped,
        recursive=recursive,
        as_stack=stack,
    )
    found = {one.path: one for one in search.inputs(inputs)}
    asked = {
        "memberships": memberships,
        "denoised": denoised,
        "corrected": corrected,
        "overview": overview,
    }
    extras = [role for role, is_asked in asked.items() if is_asked]
    folder = ResultFolder(output, CLASS_TABLE, [*found, mask, seeds, model], resume, overwrite)
    batch = Batch(
        found,
        folder,
        settings,
        masks,
        strokes,
        hints,
        tell=lambda note: tell([note]),
        extras=extras,
        scheduler=scheduler,
        pixel_size=None if pixel_size is None else PixelSize.parse(pixel_size),
        counting=counting if objects else None,
    )
    with batch.writing():
        if fit_together:
            with progress_bar() as progress:
                batch = batch.fitted_together(progress)
            for warning in batch.settings.model_warnings:
                say(f"Warning: all images: {warning}", err=True)
        run_each(list(found), batch.run, lambda _: batch.write_tables(), batch.is_small)


def _name_and_value(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"--set takes NAME=VALUE, such as phi=6, not {text!r}.")
    return name.strip().replace("-", "_"), parse_value(value)
