"""Which scans the brain command was given: files, folders, or a BIDS tree."""

import collections
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_wrfcm.batch.inputs import Input, Search
from napari_wrfcm.cli.common import tell_skipped
from napari_wrfcm.io import bids
from napari_wrfcm.io.formats import split_name


@dataclass(frozen=True)
class Head:
    scan: Input
    contrasts: Sequence[str]  # further files, or in a BIDS tree their suffixes
    tree: Path | None = None  # the top of its BIDS dataset
    is_named: bool = True  # by the user, and not just found in a folder

    def files(self) -> list[Path]:
        """Return the scan and its further contrasts."""
        path = self.scan.path
        if self.tree:
            return [path, *(bids.partner(path, suffix) for suffix in self.contrasts)]
        return [path, *map(Path, self.contrasts)]


def find_heads(
    paths: Sequence[Path], contrasts: Sequence[str], search: Search, *, needs_flair: bool = False
) -> list[Head]:
    trees = {(tree := bids.tree_of(path)) and tree.resolve() for path in paths}
    if len(trees) > 1:
        raise ValueError(
            "Give one BIDS tree, or some of its subjects or sessions, and no other input."
        )
    if tree := next(iter(trees), None):
        heads = _in_tree(paths, list(dict.fromkeys([*contrasts, *["FLAIR"] * needs_flair])), tree)
    else:
        heads = _in_files(paths, contrasts, search)
    if not heads:
        raise ValueError(f"There are no scans in {', '.join(map(str, paths))}.")
    return heads


def _in_files(paths: Sequence[Path], contrasts: Sequence[str], search: Search) -> list[Head]:
    found = search.inputs(paths)
    if contrasts and len(found) > 1:
        raise ValueError("--with FILE adds a contrast to one scan. For many, use a BIDS tree.")
    return [Head(one, contrasts, is_named=one.path in paths) for one in found]


def _in_tree(paths: Sequence[Path], contrasts: Sequence[str], tree: Path) -> list[Head]:
    stems: dict[Path, str] = {}
    for path in paths:
        for session in bids.sessions(path):
            if not (scans := bids.scans(session)):
                tell_skipped(session, f"it has no {', '.join(bids.CONTRASTS)}")
            place = session.absolute().relative_to(bids.tree_of(path) or path)
            stems |= {scan: (place / bids.split_suffix(scan)[0]).as_posix() for scan in scans}
    for stem, count in collections.Counter(stems.values()).items():
        if count > 1:
            raise ValueError(f"The tree holds {stem} {count} times, packed and not. Keep one.")
    return [
        Head(Input(scan, stem, name=split_name(scan)[0]), contrasts, tree)
        for scan, stem in stems.items()
    ]
