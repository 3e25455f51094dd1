"""Which images a batch was given, and what their results are called."""

import collections
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from napari_wrfcm.batch.records import (
    CLASS_TABLE,
    MODEL,
    OBJECT_TABLE,
    claimed_by,
    read_record,
    records_in,
)
from napari_wrfcm.batch.results import UNFINISHED
from napari_wrfcm.io.formats import PICTURE_ENDINGS, VOLUME_ENDINGS, is_dicom, is_zarr, split_name
from napari_wrfcm.io.formats.parts import parts_of


class Input(NamedTuple):
    path: Path  # of a file, a store, a folder of slices, or the first file of a DICOM series
    stem: str  # of its results, after any subfolders
    parts: Sequence[Path] = ()  # The files that it is made of, if there are several.
    name: str = ""  # by which its mask is found


@dataclass(frozen=True)
class Search:
    """Finds the images in folders, and names all that it leaves out."""

    output: Path
    is_spare: Callable[[Path], bool]  # as a mask is
    skip: Callable[[Path, str], None]  # is told each file that is left out, and why
    endings: Sequence[str] = (*VOLUME_ENDINGS, *PICTURE_ENDINGS, "zarr")
    recursive: bool = False
    as_stack: bool = False

    def inputs(self, paths: Sequence[Path]) -> list[Input]:
        found: list[Input] = []
        series_of: dict[Path, Input] = {}  # by each file of the folders that have been sorted
        results = self._results_among(paths)
        for path in paths:
            if path.absolute() in results:
                self.skip(path, "it belongs to the results")
            elif path.is_dir() and not is_zarr(path):
                found += self._in_folder(path, "")
            elif path.is_file() and is_dicom(path):
                if path not in series_of:
                    series_of |= {
                        file: one for one in _series(path.parent, "") for file in one.parts
                    }
                found.append(series_of.get(path) or _file(path, ""))
            else:
                found.append(_file(path, ""))
        if not found:
            raise ValueError(f"There are no images in {', '.join(map(str, paths))}.")
        return _with_unique_stems(list({one.path.resolve(): one for one in found}.values()))

    def _results_among(self, paths: Sequence[Path]) -> set[Path]:
        """A shell's pattern also matches the results that lie beside their images."""
        folder = self.output.absolute()
        names = {path.name for path in paths if path.absolute().parent == folder}
        return {folder / name for name in _results_in(folder, names)} if names else set()

    def _in_folder(self, folder: Path, place: str) -> Iterator[Input]:
        try:
            entries = sorted(one for one in folder.iterdir() if not one.name.startswith("."))
        except OSError as error:
            self.skip(folder, f"it cannot be listed ({error.strerror})")
            return
        whole = _series(folder, place) if any(map(is_dicom, entries)) else []
        if self.as_stack:
            from napari_wrfcm.io.formats.stack import slices_in

            if slices := slices_in(folder):
                if folder.resolve() == self.output.resolve():
                    raise ValueError(f"Results in {folder} would pass for slices. Choose another.")
                name = folder.resolve().name
                whole.append(Input(folder, _above(place) + name, slices, name))
        files = [one for one in entries if split_name(one)[1] in self.endings and not is_dicom(one)]
        singles = {path: _file(path, place) for path in files}
        for one in whole:
            if self.is_spare(one.path):
                self.skip(one.path, "it goes with another image")
            else:
                yield one

        known = {path.name for one in whole for path in one.parts} | _results_in(folder)
        known |= {
            x.name
            for one in singles.values()
            for x in parts_of(one.path)
            if x != one.path and x not in singles
        }
        halves = {(stem, "img") for stem, ending in map(split_name, entries) if ending == "hdr"}
        for entry in entries:
            if entry.name in known or split_name(entry) in halves:
                continue
            ending = "zarr" if is_zarr(entry) else split_name(entry)[1]
            if entry.name.endswith(UNFINISHED):
                self.skip(entry, "it is an unfinished result")
            elif self.is_spare(entry):
                self.skip(entry, "it goes with another image")
            elif entry.is_dir() and not is_zarr(entry):
                yield from self._in_subfolder(entry, place)
            elif entry in singles or (ending == "zarr" and ending in self.endings):
                yield singles.get(entry) or _file(entry, place)
            elif entry.is_symlink() and not entry.exists():
                self.skip(entry, "it is a broken link")
            else:
                self.skip(entry, "it is no image of a format that is read here")

    def _in_subfolder(self, folder: Path, place: str) -> Iterator[Input]:
        if folder.resolve() == self.output.resolve():
            return
        if not self.recursive:
            self.skip(folder, "subfolders are searched only with --recursive")
        elif (
            folder.is_symlink()
            and folder.resolve() in folder.parent.resolve().joinpath("_").parents
        ):
            self.skip(folder, "it links back to a folder above")
        else:
            yield from self._in_folder(folder, f"{place}{folder.name}/")


def _results_in(folder: Path, sources: Collection[str] | None = None) -> set[str]:
    """Return the names of our own files in a folder: of all, or of the results of some images."""
    names = set()
    for path in records_in(folder):
        if (record := read_record(path)) and (sources is None or record["source"] in sources):
            names |= {path.name, CLASS_TABLE, OBJECT_TABLE, MODEL}
            names |= {name + end for name in claimed_by(record) for end in ("", *UNFINISHED)}
    return names


def _file(path: Path, place: str) -> Input:
    stem, ending = split_name(path)
    parts = []
    if ending in ("mhd", "nhdr") and path.is_file():
        parts = parts_of(path)
    elif stem.lower().endswith(".ome") and ending in ("tif", "tiff"):
        from napari_wrfcm.io.formats.tiff import files_of

        if parts := files_of(path):
            path, stem = parts[0], split_name(parts[0])[0]
    return Input(path, place + (stem or path.name), parts, stem)


def _series(folder: Path, place: str) -> list[Input]:
    from napari_wrfcm.io.formats.dicom_series import named_series

    return [
        Input(files[0], _above(place) + name, files, name) for name, files in named_series(folder)
    ]


def _above(place: str) -> str:
    """Return the subfolders before the last name, with their closing slash."""
    return place[: place.rstrip("/").rfind("/") + 1]


def _with_unique_stems(inputs: list[Input]) -> list[Input]:
    """Add the file's ending, and then its folder, where names would clash."""
    names = [list(_names(one, number)) for number, one in enumerate(inputs, 1)]
    uses = collections.Counter(name.lower() for own in names for name in set(own))
    return [
        one._replace(stem=next((name for name in own if uses[name.lower()] == 1), own[-1]))
        for one, own in zip(inputs, names, strict=True)
    ]


def _names(one: Input, number: int) -> Iterator[str]:
    place = _above(one.stem)
    yield one.stem
    if one.parts and (
        one.path.is_dir() or is_dicom(one.path)
    ):  # It is named after its folder already.
        folder = one.path.resolve() if one.path.is_dir() else one.path.resolve().parent
        yield f"{place}{folder.parent.name}_{one.name}"
        yield f"{place}{one.name}_{number}"
    yield place + (whole := one.path.name.replace(".", "_"))
    yield f"{place}{one.path.resolve().parent.name}_{whole}"
    yield f"{place}{whole}_{number}"
