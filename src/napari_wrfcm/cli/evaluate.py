from pathlib import Path
from typing import Annotated

import typer

from napari_wrfcm.cli.common import Csv, Mask, Overwrite, RawShape, check_outputs, print_table


def evaluate(
    labels: Annotated[Path, typer.Argument(help="The result to score.")],
    truth: Annotated[Path, typer.Argument(help="A BrainWeb phantom stands for its three tissues.")],
    mask: Mask = None,
    csv: Csv = None,
    raw_shape: RawShape = None,
    overwrite: Overwrite = False,
) -> None:
    """Score labels against the truth: accuracy (SA), Dice (SDS) and MCC."""
    from napari_wrfcm import metrics
    from napari_wrfcm.io.inputs import ImageFile, read_labels
    from napari_wrfcm.io.tables import score_rows, write_csv

    check_outputs([csv], [labels, truth, mask], overwrite=overwrite)
    true = ImageFile.read(truth, raw_shape, as_labels=True)
    scores = metrics.evaluate(
        read_labels(labels, raw_shape), true.labels, read_labels(mask, raw_shape)
    )
    rows = score_rows(scores, true.class_names)
    print_table(rows)
    if csv:
        write_csv(csv, [{"labels": labels.name, "truth": truth.name} | row for row in rows])
