from pathlib import Path
from typing import Annotated

import typer

from napari_wrfcm.cli.common import (
    Csv,
    Mask,
    Overwrite,
    RawShape,
    Series,
    Stack,
    check_outputs,
    print_table,
    tell,
)
from napari_wrfcm.io.truths import MERGE_HELP, scorable


def evaluate(
    labels: Annotated[Path, typer.Argument(help="The result to score.")],
    truth: Annotated[Path, typer.Argument(help="A BrainWeb phantom stands for its three tissues.")],
    mask: Mask = None,
    merge: Annotated[str, typer.Option(metavar="RULE", help=MERGE_HELP)] = "auto",
    csv: Csv = None,
    raw_shape: RawShape = None,
    stack: Stack = False,
    series: Series = None,
    overwrite: Overwrite = False,
) -> None:
    """Score labels against the truth: accuracy (SA), Dice (SDS), MCC, boundaries and sizes."""
    import numpy as np

    from napari_wrfcm.io.formats import Hints
    from napari_wrfcm.io.labels import as_mask, read_labels
    from napari_wrfcm.io.placement import placed
    from napari_wrfcm.io.scoring import Agreement
    from napari_wrfcm.io.tables import agreement_rows, write_csv

    check_outputs([csv], [labels, truth, mask], overwrite=overwrite)
    hints = Hints(raw_shape, series, stack)
    found = read_labels(labels, hints)
    region = placed(as_mask(read_labels(mask, hints)), found) if mask else None
    true = scorable(placed(read_labels(truth, hints), found), region, merge, found.data)
    tell(true.notes)
    agreement = Agreement.of(np.asarray(found.data), true, background=False)
    if agreement.skips_background:
        tell(
            [
                f"The row 'all' counts the truth's 0 as a class. Without it, the mean Dice is "
                f"{agreement.dice:.1%} and the accuracy {agreement.accuracy:.1%}."
            ]
        )
    rows = agreement_rows(agreement)
    print_table(rows)
    if csv:
        write_csv(csv, [{"labels": labels.name, "truth": truth.name} | row for row in rows])
