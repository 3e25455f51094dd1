"""The command line. Each command imports the library when it runs, so that --help is quick."""

import gc

import typer

from napari_wrfcm.cli import (
    brain,
    compare,
    demo,
    evaluate,
    fetch,
    methods,
    noise,
    objects,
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
    objects.objects,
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
    # Imports and the compiler make a million lasting objects, which the collector would search
    # again and again, and once more at exit.
    gc.set_threshold(500_000)
    try:
        app(prog_name="napari-wrfcm")
    finally:
        gc.freeze()
