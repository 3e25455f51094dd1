"""Segment the files of a folder, with the segment command's own code."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_wrfcm._arrays import marked
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.analysis.counting import Counting
from napari_wrfcm.batch.companions import Companions
from napari_wrfcm.batch.inputs import Search
from napari_wrfcm.batch.records import CLASS_TABLE
from napari_wrfcm.batch.results import ResultFolder
from napari_wrfcm.batch.running import Done, cause_of, outcomes
from napari_wrfcm.batch.segmenting import Batch
from napari_wrfcm.batch.tables import object_rows
from napari_wrfcm.image import Image
from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.images import write_image
from napari_wrfcm.io.pixel_size import PixelSize
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.plugin.toolkit.words import in_panel_words
from napari_wrfcm.plugin.widgets.batch.table import Findings

_running = threading.Lock()  # A cancelled batch first writes the table of what it has finished.


@dataclass(frozen=True)
class FolderJob:
    """Without a model in its settings, it finds the classes in all files together."""

    folder: Path
    output: Path
    settings: Settings
    mask: Array | Path | None  # one for all, or a folder with one for each
    pixel_size: PixelSize | None
    counting: Counting | None
    recursive: bool
    overwrite: bool

    def __call__(self, progress: Progress) -> Findings:
        progress("Looking for images", 0)
        with _running:
            notes: list[str] = []
            batch = self._batch(notes)
            with batch.writing():
                if self.settings.model is None:
                    batch = batch.fitted_together(progress)
                try:
                    failures = _run(batch, progress, notes)
                finally:
                    results = batch.write_tables()
            # Earlier figures, of a file that has gone or has just failed, would pass for new ones.
            stems = (one.stem for one in batch.inputs.values())
            own = [results[x] for x in stems if x in results and results[x].file not in failures]
            classes = [row | {"file": one.file} for one in own for row in one.rows]
            objects = list(object_rows(own))
        earlier = f" They also hold {len(results) - len(own)} earlier results." * (
            len(results) > len(own)
        )
        notes.insert(0, f"The labels and the tables are in {self.output}.{earlier}")
        notes = list(map(in_panel_words, notes))
        return Findings(classes, objects, failures, notes, batch.settings.model_warnings)

    def _batch(self, notes: list[str]) -> Batch:
        def skip(path: Path, cause: str) -> None:
            notes.append(f"Skipped {path.name}: {cause}.")

        mask, hints = self._mask_path(), Hints()
        masks, seeds = Companions(mask, "mask", hints), Companions(None, "seeds", hints)
        search = Search(self.output, masks.holds, skip, recursive=self.recursive)
        found = {one.path: one for one in search.inputs([self.folder])}
        results = ResultFolder(
            self.output, CLASS_TABLE, [*found, mask], resume=True, overwrite=self.overwrite
        )
        given = found, results, self.settings, masks, seeds, hints, notes.append
        return Batch(*given, pixel_size=self.pixel_size, counting=self.counting)

    def _mask_path(self) -> Path | None:
        """A layer is saved beside the results, under a name that another mask would not get."""
        if not isinstance(self.mask, np.ndarray):
            return self.mask
        mask = np.ascontiguousarray(marked(self.mask), np.uint8)
        path = self.output / f"mask_{zlib.crc32(mask.data):08x}.tif"
        self.output.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            write_image(path, Image.plain(mask))
        return path


def _run(batch: Batch, progress: Progress, notes: list[str]) -> dict[str, str]:
    """Return why each file failed."""
    files, failures = list(batch.inputs), {}

    @contextmanager
    def progress_of(index: int) -> Iterator[Progress]:
        title = f"{index + 1} of {len(files)}: {files[index].name}"
        yield lambda _stage, _done: progress(title, index / len(files))

    with closing(outcomes(files, batch.run, progress_of, batch.is_small)) as each:
        for path, outcome in zip(files, each, strict=True):
            name = Path(batch.inputs[path].stem).with_name(path.name).as_posix()
            if isinstance(outcome, Done):
                notes += (f"{name}: {note}" for note in outcome.notes)
            else:
                failures[name] = in_panel_words(cause_of(outcome))
    return failures
