"""The reader of volumes."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_wrfcm.image import Image
from napari_wrfcm.io.formats import VOLUME_ENDINGS, brainweb, is_dicom, split_name
from napari_wrfcm.io.images import read_image
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.plugin.layers.adapter import untilted
from napari_wrfcm.plugin.layers.classes import class_look
from napari_wrfcm.plugin.layers.metadata import CLASS_NAMES, FILE, IS_MRI
from napari_wrfcm.plugin.layers.orientation import keep_current_viewer_upright
from napari_wrfcm.segmentation.class_model import MOST_CLASSES

LayerData = tuple[Any, dict[str, Any], str]
Paths = str | Path | Sequence[str | Path]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    return read_layers if all(map(_is_ours, _listed(path))) else None


def read_layers(path: Paths) -> list[LayerData]:
    keep_current_viewer_upright()
    volumes = {file: name for one in _listed(path) for file, name in _volumes(one).items()}
    return [layer for file, name in volumes.items() for layer in _layers(read_image(file), name)]


def place_of(volume: Image) -> dict[str, Any]:
    """Return the arguments that place a layer of a volume's data."""
    affine, others = untilted(volume).affine, len(volume.axes) - 3
    return {
        "scale": (*[1] * others, *affine.diagonal()[:3]),
        "translate": (*[0] * others, *affine[:3, 3]),
        "units": (*["pixel"] * others, *(unit or "pixel" for unit in volume.space.units)),
        "axis_labels": tuple(volume.axes),
    }


def _listed(path: Paths) -> list[Path]:
    return [Path(one) for one in ([path] if isinstance(path, str | Path) else path)]


def _is_ours(path: Path) -> bool:
    if path.is_dir():
        return any(map(is_dicom, path.iterdir()))
    return split_name(path)[1] in VOLUME_ENDINGS or is_dicom(path)


def _volumes(path: Path) -> dict[Path, str]:
    """Return the file to read and the name of each volume. A DICOM folder may hold several."""
    if not (path.is_dir() or is_dicom(path)):
        return {path: split_name(path)[0]}
    from napari_wrfcm.io.formats.dicom_series import named_series

    folder = path if path.is_dir() else path.parent
    own = [(name, files) for name, files in named_series(folder) if path in (folder, *files)]
    return {files[0]: name for name, files in own} or {path: path.name}


def _layers(volume: Image, name: str) -> list[LayerData]:
    data, place = volume.data, place_of(volume)
    if not volume.is_labels:
        metadata = {FILE: volume, IS_MRI: volume.is_mri}
        return [(data, {"name": name, "rgb": False, "metadata": metadata, **place}, "image")]

    def labels(
        data: Any, name: str, classes: Mapping[int, str] | None, *, visible: bool
    ) -> LayerData:
        look = class_look(classes or volume.class_names) | {
            "metadata": {FILE: volume, CLASS_NAMES: classes}
        }
        if data.max() > MOST_CLASSES:
            del look["colormap"]
        return data, {"name": name, "visible": visible, **look, **place}, "labels"

    names = brainweb.label_names(volume)
    if names is None:
        return [labels(data, name, None, visible=True)]
    return [
        labels(data, name, names, visible=False),
        labels(brainweb.tissues(data, names), f"{name} tissues", TISSUES, visible=True),
    ]
