from pathlib import Path
from typing import Annotated

import typer

from napari_wrfcm._files import check_outputs
from napari_wrfcm.cli.common import (
    Csv,
    Mask,
    Overwrite,
    RawShape,
    Series,
    Stack,
    print_table,
    say,
    tell,
)
from napari_wrfcm.io.truths import MERGE_HELP, object_truth, scorable


def evaluate(
    labels: Annotated[Path, typer.Argument(help="The result to score.")],
    truth: Annotated[Path, typer.Argument(help="A BrainWeb phantom stands for its three tissues.")],
    mask: Mask = None,
    merge: Annotated[str, typer.Option(metavar="RULE", help=MERGE_HELP)] = "auto",
    objects: Annotated[
        bool, typer.Option("--objects", help="Score numbered objects, and not classes.")
    ] = False,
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
    from napari_wrfcm.io.scoring import Agreement, object_agreement
    from napari_wrfcm.io.tables import agreement_rows, object_score_rows, with_warnings, write_csv

    check_outputs([csv], [labels, truth, mask], overwrite=overwrite)
    hints = Hints(raw_shape, series, stack)
    found = read_labels(labels, hints)
    region = placed(as_mask(read_labels(mask, hints)), found) if mask else None
    true, warnings = placed(read_labels(truth, hints), found), list[str]()
    if objects:
        true = object_truth(true, region)
        tell(true.notes)
        rows = object_score_rows(object_agreement(found.data, true))
        print_table([{"Score": name, "Value": round(value, 3)} for name, value in rows[0].items()])
    else:
        true = scorable(true, region, merge, found.data)
        agreement = Agreement.of(np.asarray(found.data), true, background=False)
        notes, warnings = agreement.about_matching(found.class_names or {})
        if agreement.skips_background:
            notes.append(
                f"The row 'all' counts the truth's 0 as a class. Without it, the mean Dice is "
                f"{agreement.dice:.1%} and the accuracy {agreement.accuracy:.1%}."
            )
        tell([*true.notes, *notes])
        for warning in warnings:
            say(f"Warning: {warning}", err=True)
        print_table(rows := agreement_rows(agreement))
    if csv:
        about = {"labels": labels.name, "truth": truth.name}
        write_csv(csv, with_warnings([about | row for row in rows], warnings))
