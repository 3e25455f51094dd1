"""The Zarr store of a result. It has another name until its last chunk is written."""

import shutil
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_wrfcm._files import TEMPORARY, AnyPath, locked, read_json, write_json
from napari_wrfcm._types import Array
from napari_wrfcm.image import Image
from napari_wrfcm.io.files import reading
from napari_wrfcm.io.formats import STORE_KEY
from napari_wrfcm.io.formats.ome_zarr import LABELS, labels_array, ome_attributes
from napari_wrfcm.segmentation.class_model import ClassModel, as_json, from_json

VERSION = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredSegmentation:
    """The result of ``segment_chunked``.

    Attributes
    ----------
    labels, residual : zarr.Array
    prototypes, n_iter, converged, parameters, warnings
        As in ``Segmentation``.
    class_sizes : list of int
        The number of pixels with each label from 1 up.
    model : ClassModel or None
        The classes. A store without them gives None.
    """

    labels: Any = field(repr=False)
    residual: Any = field(repr=False)
    prototypes: Array
    n_iter: int
    converged: bool
    parameters: dict[str, Any]
    class_sizes: list[int]
    warnings: list[str] = field(default_factory=list)
    model: ClassModel | None = field(default=None, repr=False)


def open_segmentation(store: AnyPath) -> StoredSegmentation:
    """Open what ``segment_chunked`` wrote. An unfinished store is refused."""
    path = Path(store).absolute()
    existing = next((one for one in (path, unfinished(path)) if one.exists()), path)
    with reading(existing):
        facts = read_facts(existing)
        if facts is None:
            raise ValueError("it is not a result of napari-wrfcm.")
        if facts["version"] not in (1, VERSION):
            raise ValueError(f"its version is {facts['version']}. Update napari-wrfcm.")
        if existing != path or "class_sizes" not in facts:
            raise ValueError("it is unfinished. Run the same job again to resume it.")
        group = zarr.open_group(path, mode="r")
        return StoredSegmentation(
            labels=labels_array(group),
            residual=group["residual"],
            prototypes=np.array(facts["prototypes"]),
            warnings=facts.get("warnings", []),
            model=from_json(facts["model"]) if "model" in facts else None,
            **{name: facts[name] for name in ("n_iter", "converged", "parameters", "class_sizes")},
        )


def unfinished(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


def read_facts(path: Path) -> dict[str, Any] | None:
    if not (path / "zarr.json").is_file():
        return None
    facts = zarr.open_group(path, mode="r").attrs.get(STORE_KEY)
    return facts if isinstance(facts, dict) else None


def _upgrade(work: Path, facts: dict[str, Any]) -> dict[str, Any]:
    """Move the labels of an unfinished version 1 store to their place, so that it resumes."""
    group = zarr.open_group(work, mode="r+")
    (work / "labels").rename(work / "moving")
    group.create_group(LABELS)
    (work / "moving").rename(work / LABELS / "0")
    group.attrs[STORE_KEY] = facts = facts | {"version": VERSION}
    return facts


def _describe(work: Path, image: Image) -> None:
    """Make the store an OME-Zarr image, the residual, with the classes as its labels."""
    root: Any = zarr.open_group(work, mode="r+")
    labels = image.with_labels(labels_array(root))
    if not (attributes := ome_attributes(labels, "classes", "0")):
        return
    for array, axes in ((f"{LABELS}/0", labels.axes), ("residual", image.axes)):
        metadata = work / array / "zarr.json"  # Zarr cannot name the axes of an existing array.
        write_json(metadata, read_json(metadata) | {"dimension_names": list(axes)})
    root[LABELS].attrs.update(attributes)
    root["labels"].attrs["ome"] = {"version": "0.5", "labels": ["classes"]}
    # A residual keeps the image's order of axes. If OME forbids that, the labels stand in.
    root.attrs.update(
        ome_attributes(image, "residual", "residual")
        or ome_attributes(replace(labels, is_labels=False), "classes", f"{LABELS}/0")
    )


def check_target(path: Path, *, overwrite: bool) -> None:
    if not path.exists():
        return
    if not overwrite:
        raise ValueError(f"{path} exists. Choose another name, or ask to overwrite it.")
    if read_facts(path) is None:
        raise ValueError(f"{path} is not a result of napari-wrfcm, so it is not overwritten.")


def only_writer(path: Path) -> AbstractContextManager[None]:
    return locked(path.with_name(f".{path.name}.lock"), path)


def is_result_of(path: Path, facts: dict[str, Any]) -> bool:
    earlier = read_facts(path)
    return earlier is not None and all(earlier.get(name) == value for name, value in facts.items())


def begin(path: Path, facts: dict[str, Any], arrays: dict[str, Any], *, overwrite: bool) -> Path:
    """Create the unfinished store, or take up the one that the same job left."""
    work, facts = unfinished(path), {"version": VERSION, **facts}
    earlier = read_facts(work)
    if earlier is not None and earlier.get("version") == 1:
        earlier = _upgrade(work, earlier)
    if earlier is not None:
        if is_result_of(work, facts):
            (work / "done").mkdir(exist_ok=True)
            for pattern in ("*.partial", f"{TEMPORARY}*"):  # Zarr's and ours, left by a kill
                for temporary in work.rglob(pattern):
                    temporary.unlink()
            return work
        if not overwrite:
            raise ValueError(
                f"{work} is an unfinished run with other data or settings. "
                "Run it as before to resume it, or ask to overwrite it."
            )
    group = zarr.open_group(work, mode="w", zarr_format=3)
    for name, layout in arrays.items():
        group.create_array(name, fill_value=0, **layout)
    (work / "done").mkdir()
    group.attrs[STORE_KEY] = facts  # Last, so that a store with facts has its arrays.
    return work


def finish(
    path: Path, image: Image, class_sizes: list[int], warnings: list[str], model: ClassModel
) -> None:
    work = unfinished(path)
    _describe(work, image)
    group = zarr.open_group(work, mode="r+")
    group.attrs[STORE_KEY] = {
        **(read_facts(work) or {}),
        "class_sizes": class_sizes,
        "warnings": warnings,
        "model": as_json(model),
    }
    shutil.rmtree(work / "done")
    old = path.with_name(f"{path.name}.replaced")
    if path.exists():
        if old.exists():  # An earlier clean-up was interrupted.
            shutil.rmtree(old)
        path.rename(old)
    work.rename(path)
    if old.exists():
        shutil.rmtree(old)
