"""Which scans the brain command was given: files, folders, or a BIDS tree."""

import collections
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import typer

from napari_wrfcm.cli.batch import find_inputs
from napari_wrfcm.cli.results import unique_stems
from napari_wrfcm.io import bids
from napari_wrfcm.io.formats import VOLUME_ENDINGS, split_name


@dataclass(frozen=True)
class Head:
    scan: Path
    contrasts: Sequence[str]  # further files, or in a BIDS tree their suffixes
    stem: str  # of its results, below their folder
    in_bids: bool = False
    is_named: bool = True  # by the user, and not just found in a folder

    def files(self) -> list[Path]:
        """Return the scan and its further contrasts."""
        if self.in_bids:
            return [self.scan, *(bids.partner(self.scan, suffix) for suffix in self.contrasts)]
        return [self.scan, *map(Path, self.contrasts)]


def find_heads(paths: Sequence[Path], contrasts: Sequence[str], mask: Path | None) -> list[Head]:
    trees = {(tree := bids.tree_of(path)) and tree.resolve() for path in paths}
    if len(trees) > 1:
        raise ValueError("Give one BIDS tree, or some of its subjects, and no other input.")
    heads = _in_tree(paths, contrasts) if any(trees) else _in_files(paths, contrasts, mask)
    if not heads:
        raise ValueError(f"There are no scans in {', '.join(map(str, paths))}.")
    return heads


def _in_files(paths: Sequence[Path], contrasts: Sequence[str], mask: Path | None) -> list[Head]:
    files = find_inputs(paths, ignored=[mask, *map(Path, contrasts)])
    files = [path for path in files if path in paths or split_name(path)[1] in VOLUME_ENDINGS]
    if contrasts and len(files) > 1:
        raise ValueError("--with FILE adds a contrast to one scan. For many, use a BIDS tree.")
    stems = unique_stems(files)
    return [Head(path, contrasts, stems[path], is_named=path in paths) for path in files]


def _in_tree(paths: Sequence[Path], contrasts: Sequence[str]) -> list[Head]:
    stems: dict[Path, str] = {}
    for path in paths:
        for session in bids.sessions(path):
            if not (scans := bids.scans(session)):
                typer.echo(f"Skipped {session}: it has no {', '.join(bids.CONTRASTS)}.", err=True)
            place = session.relative_to(bids.tree_of(path) or path)
            stems |= {scan: (place / bids.split_suffix(scan)[0]).as_posix() for scan in scans}
    for stem, count in collections.Counter(stems.values()).items():
        if count > 1:
            raise ValueError(f"The tree holds {stem} {count} times, packed and not. Keep one.")
    return [Head(scan, contrasts, stem, in_bids=True) for scan, stem in stems.items()]
