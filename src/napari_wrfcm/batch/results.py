"""A folder of results, in which a run can stop anywhere and be resumed."""

import operator
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from napari_wrfcm._files import check_outputs, identities, locked, remove_temporaries, write_json
from napari_wrfcm.batch.records import (
    RECORD_ENDING,
    Record,
    Source,
    claimed_by,
    fingerprint,
    first_fingerprint,
    read_record,
    records_in,
    was_given,
)
from napari_wrfcm.batch.running import Done
from napari_wrfcm.io.formats import Hints, is_zarr
from napari_wrfcm.io.settings import Settings, result_facts
from napari_wrfcm.segmentation.result import Segmentation

LOCK = ".wrfcm.lock"
UNFINISHED = (".partial", ".replaced")  # how a store's name ends while it is written or removed


@dataclass(frozen=True)
class ResultFolder:
    path: Path
    table: str  # its name. A subfolder that has one is another run's.
    inputs: Sequence[Path | None]  # of the whole run. They are never replaced or removed.
    resume: bool
    overwrite: bool

    @cached_property
    def protected(self) -> set[tuple[int, int]]:
        return identities(self.inputs)

    @contextmanager
    def writing(self) -> Iterator[None]:
        with locked(self.path / LOCK, self.path):
            if (self.path / self.table).exists() and not (self.resume or self.overwrite):
                raise ValueError(
                    f"{self.path} holds results already. Add --resume to keep them and add the "
                    "rest, or --overwrite to replace them."
                )
            for folder in self._folders():
                remove_temporaries(folder)
            yield

    def records(self, tell: Callable[[str], None]) -> Iterator[tuple[Path, Record]]:
        """Yield each record, with its path from here."""
        for path in (path for folder in self._folders() for path in records_in(folder)):
            if record := read_record(path):
                yield path.relative_to(self.path), record
            else:
                tell(f"{path.name} is no record that can be read, so it has no row in the table.")

    def _folders(self) -> Iterator[Path]:
        for top, folders, _ in os.walk(self.path):
            below = (Path(top, name) for name in sorted(folders))
            folders[:] = [
                one.name
                for one in below
                if not (is_zarr(one) or (one / self.table).exists() or (one / LOCK).exists())
            ]
            yield Path(top)


class Entry:
    """One input's results. Its record claims their names first, and is finished last."""

    def __init__(
        self,
        folder: ResultFolder,
        stem: str,
        settings: Settings,
        sources: Sequence[Source],
        endings: Mapping[str, str],
        hints: Hints,
        record_ending: str = RECORD_ENDING,
        measuring: Mapping[str, Any] | None = None,
        joined: Callable[[str, str], str] = operator.add,
    ) -> None:
        """``sources`` are the image and all other files that the result depends on."""
        self._folder, self._path = folder, folder.path / f"{stem}{record_ending}"
        self.outputs = {role: folder.path / joined(stem, end) for role, end in endings.items()}
        self._sources = [one for one in sources if isinstance(one, Path)]
        series = [] if hints.series is None else [f"series {hints.series}"]
        self._job = settings.record(
            source=sources[0].name if isinstance(sources[0], Path) else Path(stem).name,
            inputs=[*map(fingerprint, sources), *series],
            outputs=[output.name for output in self.outputs.values()],
            **({"measuring": measuring} if measuring else {}),
        )
        self.earlier = read_record(self._path)
        self.has_same_inputs = self.earlier.get("inputs") == self._job["inputs"]
        self._has_same_work = (
            folder.resume
            and _work(self.earlier) == _work(self._job)
            and was_given(self.earlier, settings.model)
        )
        # A result whose record did not hash all its files is this job's, but is made again.
        self.is_resumed = self._has_same_work and (
            self.has_same_inputs
            or self.earlier["inputs"] == [*map(first_fingerprint, sources), *series]
        )

    @property
    def is_done(self) -> bool:
        return self.has_same_inputs and self._is_finished

    @property
    def is_done_with_its_own_mask(self) -> bool:
        """The mask is the second input."""
        earlier, own = self.earlier["inputs"], self._job["inputs"]
        return bool(earlier[:1] + earlier[2:] == own[:1] + own[2:] and self._is_finished)

    @property
    def _is_finished(self) -> bool:
        is_whole = all(output.exists() for output in self.outputs.values())
        return self._has_same_work and "classes" in self.earlier and is_whole

    @property
    def done_before(self) -> Done:
        return Done("done before", self.earlier.get("notes", []), self.earlier.get("warnings", []))

    def check(self, *own: Path) -> None:
        """Refuse, before any work is done, to replace what is not this job's ``own``."""
        folder = self._folder
        if folder.resume and self.earlier and not self.is_resumed and not folder.overwrite:
            raise ValueError("Its result came from other data or settings. Add --overwrite.")
        claimed = [*claimed_by(self.earlier), self._path.name] if self.is_resumed else []
        paths = (one for one in (*self.outputs.values(), self._path) if one not in own)
        unclaimed = [one for one in paths if one.name not in claimed]
        check_outputs(
            unclaimed, self._sources, overwrite=folder.overwrite, protected=folder.protected
        )

    def claim(self) -> None:
        """An overwritten run's other outputs would pass for this one's. The claim lists them
        until they are gone, in case it is stopped first."""
        if self.is_resumed:
            self._job["outputs"] += sorted({*self.earlier["outputs"]} - {*self._job["outputs"]})
        others = sorted({*claimed_by(self.earlier)} - {*self._job["outputs"]})
        self._path.parent.mkdir(parents=True, exist_ok=True)
        write_json(self._path, self._job | ({"replaces": others} if others else {}))
        protected = self._folder.protected, identities(self._sources)
        for name in (Path(name).name + end for name in others for end in ("", *UNFINISHED)):
            path = self._path.parent / name
            if (found := identities([path])) and not any(found <= some for some in protected):
                if path.is_file():
                    path.unlink()
                elif ".zarr" in path.suffixes:
                    shutil.rmtree(path)

    def finish(self, result: Segmentation, **facts: Any) -> None:
        write_json(self._path, self._job | result_facts(result) | facts)


def _work(record: Record) -> object:
    """Return what decides a result, besides its inputs and the classes."""
    return record.get("settings", {}) | {"model": None}, record.get("measuring")
