from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from napari_wrfcm._files import check_outputs
from napari_wrfcm.cli.common import (
    DropBorder,
    MinSize,
    Overwrite,
    PixelSizeText,
    Series,
    Split,
    Stack,
    tell,
)


def objects(
    labels: Annotated[Path, typer.Argument(help="Labels or a mask, from any program.")],
    label: Annotated[
        int | None, Option("--class", min=1, help="The objects' class. By default all but 0.")
    ] = None,
    image: Annotated[Path | None, Option(help="The image whose values to measure.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write the numbered objects to this file.")
    ] = None,
    csv: Annotated[Path | None, Option(help="Write a row for each object to this file.")] = None,
    numbered: Annotated[
        bool, Option("--numbered", help="Each label is one object already: only measure them.")
    ] = False,
    split: Split = True,
    min_size: MinSize = None,
    drop_border: DropBorder = False,
    pixel_size: PixelSizeText = None,
    stack: Stack = False,
    series: Series = None,
    overwrite: Overwrite = False,
) -> None:
    """Count and measure the objects of a class, such as nuclei or grains."""
    from dataclasses import replace

    import numpy as np

    from napari_wrfcm.analysis.counting import Counting, object_table
    from napari_wrfcm.image import remarks_of
    from napari_wrfcm.io.formats import Hints
    from napari_wrfcm.io.images import in_memory, read_image, write_image
    from napari_wrfcm.io.labels import read_labels
    from napari_wrfcm.io.pixel_size import PixelSize
    from napari_wrfcm.io.placement import placed
    from napari_wrfcm.io.tables import rows_of, write_csv

    counting = Counting(label, split, min_size, drop_border)
    if numbered and counting != Counting():
        raise ValueError("--numbered takes the labels as they are. Drop the other object flags.")
    check_outputs([output, csv], [labels, image], overwrite=overwrite)
    hints = Hints(None, series, stack)
    found, values = read_labels(labels, hints), read_image(image, hints) if image else None
    if values:
        own, found = found, placed(found, values)
        if own.grid == found.grid and own.space.unit and not values.space.unit:
            found = replace(found, space=own.space)
    if pixel_size is not None:
        found = PixelSize.parse(pixel_size).given_to(found)
    data = in_memory(found)
    if label is not None and label not in data:
        raise ValueError(f"{labels.name} has no class {label}. Its highest label is {data.max()}.")
    if not numbered:
        if label is None and data.all():
            raise ValueError(f"Every pixel of {labels.name} has a label. Choose one with --class.")
        if label is None and len(np.unique(data)) > 2:
            tell([f"All labels of {labels.name} were taken together. See --class and --numbered."])
        data, notes = counting(found)
        found = found.with_labels(data).noted(*notes)
    tell(remarks_of(values, found))
    table = object_table(found, values)
    typer.echo(f"{len(table):,} object{'s' * (len(table) != 1)}")
    if output:
        write_image(output, found)
    if csv:
        write_csv(csv, rows_of(table), list(table))
