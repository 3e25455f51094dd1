"""A folder of results, in which a run can stop anywhere and be resumed."""

import collections
import contextlib
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_wrfcm.cli.common import check_outputs
from napari_wrfcm.io.formats import split_name
from napari_wrfcm.io.settings import RECORD, Settings, read_json, result_facts, write_json
from napari_wrfcm.segmentation.result import Segmentation

RECORD_ENDING = "_record.json"

Record = dict[str, Any]


@dataclass(frozen=True)
class ResultFolder:
    path: Path
    inputs: Sequence[Path | None]  # of the whole run. They are never replaced or removed.
    resume: bool
    overwrite: bool

    def prepare(self, table: str) -> None:
        if (self.path / table).exists() and not (self.resume or self.overwrite):
            raise ValueError(
                f"{self.path} holds results already. Add --resume to keep them and add the "
                "rest, or --overwrite to replace them."
            )
        self.path.mkdir(parents=True, exist_ok=True)


class Entry:
    """One input's results. Its record claims their names first, and is finished last."""

    def __init__(
        self,
        folder: ResultFolder,
        stem: str,
        settings: Settings,
        sources: Sequence[Path | None],
        endings: Mapping[str, str],
        record_ending: str = RECORD_ENDING,
    ) -> None:
        """``sources`` are the image and all else that the result depends on."""
        self._folder, self._path = folder, folder.path / f"{stem}{record_ending}"
        self.outputs = {role: folder.path / f"{stem}{end}" for role, end in endings.items()}
        self._job = settings.record(
            source=sources[0] and sources[0].name,
            inputs=[_fingerprint(one) for one in sources],
            outputs=[output.name for output in self.outputs.values()],
        )
        self.earlier = read_record(self._path)
        self.is_resumed = folder.resume and all(
            self.earlier.get(key) == self._job[key] for key in ("settings", "inputs")
        )

    @property
    def is_done(self) -> bool:
        is_whole = all(output.exists() for output in self.outputs.values())
        return self.is_resumed and "classes" in self.earlier and is_whole

    def check(self) -> None:
        """Refuse, before any work is done, to replace what is not this job's own."""
        folder = self._folder
        if folder.resume and self.earlier and not self.is_resumed and not folder.overwrite:
            raise ValueError("Its result came from other data or settings. Add --overwrite.")
        claimed = [*self.earlier["outputs"], self._path.name] if self.is_resumed else []
        unclaimed = [one for one in (*self.outputs.values(), self._path) if one.name not in claimed]
        check_outputs(unclaimed, folder.inputs, overwrite=folder.overwrite)

    def claim(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        write_json(self._path, self._job)

    def finish(self, result: Segmentation, **facts: Any) -> None:
        others = set(self.earlier.get("outputs", ())) - set(self._job["outputs"])
        if self.is_resumed:
            self._job["outputs"] += sorted(others)
        else:
            self._remove(others)
        write_json(self._path, self._job | result_facts(result) | facts)

    def _remove(self, names: set[str]) -> None:
        """Remove an overwritten run's other outputs, which would pass for the new run's."""
        inputs = {path.resolve() for path in self._folder.inputs if path}
        for path in self._path.parent.iterdir():
            if path.name in names and path.is_file() and path.resolve() not in inputs:
                path.unlink()


def unique_stems(files: Sequence[Path]) -> dict[Path, str]:
    """Name results after their file, and after its ending and folder where that would clash."""
    names = {path: list(_names(path, number)) for number, path in enumerate(files, 1)}
    uses = collections.Counter(name.lower() for own in names.values() for name in set(own))
    return {
        path: next((name for name in own if uses[name.lower()] == 1), own[-1])
        for path, own in names.items()
    }


def read_record(path: Path) -> Record:
    with contextlib.suppress(ValueError, OSError):
        if (record := read_json(path)).get("format") == RECORD and "outputs" in record:
            return record
    return {}


def records_in(folder: Path) -> list[Record]:
    return list(filter(None, map(read_record, sorted(folder.glob(f"*{RECORD_ENDING}")))))


def _names(path: Path, number: int) -> Iterator[str]:
    yield split_name(path)[0] or path.name
    yield (whole := path.name.replace(".", "_"))
    yield f"{path.resolve().parent.name}_{whole}"
    yield f"{whole}_{number}"


def _fingerprint(path: Path | None) -> str | None:
    if path is None:
        return None
    if path.is_dir():
        return str(path.resolve())
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
