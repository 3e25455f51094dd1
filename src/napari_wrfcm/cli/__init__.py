"""The command line. Each command imports the library when it runs, so that --help is quick."""

import typer

from napari_wrfcm.cli import (
    brain,
    compare,
    demo,
    evaluate,
    fetch,
    methods,
    noise,
    reproduce,
    segment,
)
from napari_wrfcm.cli.common import report_errors

app = typer.Typer(
    help="Segment noisy images with residual-driven fuzzy c-means (WRFCM).",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
for command in (
    segment.segment,
    brain.brain,
    noise.noise,
    evaluate.evaluate,
    compare.compare,
    methods.methods,
    reproduce.reproduce,
    fetch.fetch,
    demo.demo,
):
    app.command()(report_errors(command))


def main() -> None:
    app(prog_name="napari-wrfcm")
