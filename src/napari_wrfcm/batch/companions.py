"""The mask, lesions or seeds of each image of a batch: one file, a folder, or a pattern."""

import collections
import math
import os
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from napari_wrfcm.batch.inputs import Input
from napari_wrfcm.image import Image
from napari_wrfcm.io import bids
from napari_wrfcm.io.formats import (
    PICTURE_ENDINGS,
    VOLUME_ENDINGS,
    Hints,
    is_dicom,
    is_zarr,
    split_name,
)
from napari_wrfcm.io.formats.parts import parts_of
from napari_wrfcm.io.labels import as_mask, read_labels

NAME = re.compile(r"\*|\{(?:name|stem)\}")  # in a pattern, for the image's name without endings
KIND = r"(?:desc-brain_|label-L_|label-lesion_|brain[-_]?)?"
WORD = rf"{KIND}(?:mask|roi|seeds?|labels?|lesions?|seg|truth)"
LESIONS = r"(lesions?|label-L_mask|label-lesion_(mask|roi))$"  # how such a name ends


@dataclass(frozen=True)
class Companions:
    given: Path | None
    kind: str  # "mask", "lesions" or "seeds"
    hints: Hints
    is_optional: bool = False  # so that an image may have none
    names: Collection[str] = ()  # of the images, once they have been found
    _listings: dict[Path, dict[str, list[Path]]] = field(default_factory=dict, init=False)

    def among(self, inputs: Iterable[Input]) -> Self:
        return replace(self, names=[one.name for one in inputs])

    def check(self) -> None:
        """Fail before any work if the one file for all cannot be read."""
        if self._is_shared:
            _ = self._shared

    def holds(self, path: Path) -> bool:
        """Tell a file that is some image's companion, and so no image itself."""
        if self.given is None:
            return False
        if self._is_pattern:
            pattern = ".+".join(map(re.escape, NAME.split(self.given.name)))
            is_near = self.given.parent.resolve() in (Path.cwd(), *path.resolve().parents)
            marks_name = bool(NAME.sub("", split_name(self.given)[0]))
            is_its_folder = path.resolve() == self.given.parent.resolve()
            return is_its_folder or (
                is_near and marks_name and bool(re.fullmatch(pattern, path.name))
            )
        if self.given.resolve() in path.resolve().parents:  # The images' own folder
            return bool(
                re.fullmatch(rf".+[-_. ]{WORD}(\.ome)?|{WORD}[-_. ].+", split_name(path)[0], re.I)
            )
        return path.resolve() in self._files

    def path_for(self, one: Input) -> Path | None:
        if self.given is None or self._is_shared:
            return self.given
        place = Path(one.stem).parent
        name = one.name
        if self._is_pattern:
            path = Path(NAME.sub(lambda _: name, str(self.given)))
            # Below its own folder as the image is, then as it is written, then beside the image
            tried = [path.parent / place / path.name, path, one.path.parent / path]
            found = [path for path in tried if os.path.lexists(path) and path != one.path][:1]
        else:
            session = Path(
                *filter(None, (bids.entity(name, key) for key in ("sub", "ses"))), "anat"
            )
            each = (
                self._named(self.given / below, name, one) for below in (place, Path(), session)
            )
            found = next(filter(None, each), [])
        if not found and self.is_optional:
            return None
        if len(found) != 1:
            held = ", ".join(path.name for path in found) or "none"
            raise ValueError(f"It needs one {self.kind} file in {self.given}, which has {held}.")
        return found[0]

    def on(self, image: Image, path: Path | None) -> Image | None:
        """Return what ``path_for`` found, on the image's grid."""
        if path is None:
            return None
        from napari_wrfcm.io.placement import placed  # It is slow to import.

        return placed(self._shared if self._is_shared else self._read(path), image)

    @property
    def _is_pattern(self) -> bool:
        return bool(self.given and NAME.search(str(self.given)) and not self.given.exists())

    @cached_property
    def _is_shared(self) -> bool:
        if self.given is None or self._is_pattern:
            return False
        if not self.given.is_dir() or is_zarr(self.given):
            return True
        entries = list(self.given.iterdir())
        if any(map(is_dicom, entries)):
            return self._is_one_series(self.given)
        pictures = sum(split_name(entry)[1] in PICTURE_ENDINGS for entry in entries)
        return self.hints.as_stack and pictures > 1

    def _is_one_series(self, folder: Path) -> bool:
        """Tell a mask in slices from a folder with a DICOM file for each image."""
        from napari_wrfcm.io.formats.dicom_series import series_in

        found, listing = series_in(folder), self._listing(folder)
        named = {path for name in self.names for path in listing.get(name.lower(), ())}
        return len(found) < 2 and not any(named.issuperset(files) for _, files in found)

    @cached_property
    def _files(self) -> set[Path]:
        assert self.given
        parts = parts_of(self.given) if self.given.is_file() else []
        return {path.resolve() for path in (self.given, *parts)}

    @cached_property
    def _shared(self) -> Image:
        assert self.given
        return self._read(self.given)

    def _read(self, path: Path) -> Image:
        labels = read_labels(path, self.hints)
        return labels if self.kind == "seeds" else as_mask(labels)

    def _listing(self, folder: Path) -> dict[str, list[Path]]:
        """Return a folder's images by each name that their own image may have, or its subject."""
        if folder not in self._listings:
            listing = collections.defaultdict(list)
            for path in sorted(folder.iterdir() if folder.is_dir() else ()):
                stem, ending = split_name(path)
                if (
                    ending in (*VOLUME_ENDINGS, *PICTURE_ENDINGS) and ending != "img"
                ) or path.is_dir():
                    stem = stem.lower().removesuffix(".ome")
                    bare = (
                        re.sub(x, "", stem, flags=re.I)
                        for x in (rf"[-_. ]{WORD}$", rf"^{WORD}[-_. ]")
                    )
                    for key in {stem, *(one.removesuffix(".ome") for one in bare)}:
                        listing[key].append(path)
                    if re.search(rf"_{WORD}$", stem, re.I) and (
                        subject := bids.entity(stem, "sub")
                    ):
                        listing[f"/{subject}"].append(path)
            self._listings[folder] = dict(listing)
        return self._listings[folder]

    def _named(self, folder: Path, name: str, one: Input) -> list[Path]:
        """Find the files that are called as the image is, with or without a word such as mask.

        In BIDS, those count that share most of the scan's entities, and contradict none.
        """
        listing, own = self._listing(folder), name.lower().removesuffix(".ome")
        named = [x for x in listing.get(own, ()) if x.resolve() != one.path.resolve()]
        ranks = {
            x: bids.agreement(x.name, name) for x in listing.get(f"/{bids.entity(own, 'sub')}", ())
        }
        ranks = {x: rank for x, rank in ranks.items() if rank and x.resolve() != one.path.resolve()}
        found = self._of_its_kind(list(dict.fromkeys([*named, *ranks])))
        best = max((ranks.get(path, math.inf) for path in found), default=0)
        return [path for path in found if ranks.get(path, math.inf) == best]

    def _of_its_kind(self, found: list[Path]) -> list[Path]:
        lesions = [path for path in found if re.search(LESIONS, split_name(path)[0], re.I)]
        if self.kind == "lesions":
            return lesions or [path for path in found if "desc-brain" not in path.name]
        found = [path for path in found if path not in lesions]
        found = [path for path in found if self.kind[:4] in path.name.lower()] or found
        return [path for path in found if "desc-brain" in path.name] or found
