"""The command line, run in this process."""

import csv
from pathlib import Path

from typer.testing import CliRunner

from napari_wrfcm.cli import app


def run(line, code=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))
