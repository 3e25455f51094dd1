"""The reader of volumes."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari_wrfcm.io.formats import VOLUME_ENDINGS, brainweb, split_name
from napari_wrfcm.io.volume import Volume, upright
from napari_wrfcm.io.volumes import read_volume
from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.plugin.layers.metadata import CLASS_NAMES, IS_MRI, VOLUME

LayerData = tuple[Any, dict[str, Any], str]
Paths = str | Path | Sequence[str | Path]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    ours = all(split_name(one)[1] in VOLUME_ENDINGS for one in _listed(path))
    return read_layers if ours else None


def read_layers(path: Paths) -> list[LayerData]:
    return [layer for one in _listed(path) for layer in _layers(one)]


def _listed(path: Paths) -> list[Path]:
    return [Path(one) for one in ([path] if isinstance(path, str | Path) else path)]


def place_of(volume: Volume) -> dict[str, Any]:
    """Return the arguments that place a layer of a volume's upright data."""
    data = volume.data
    (z, y, x), frames = volume.origin, data.ndim - 3
    # napari cannot show an affine that swaps or tilts axes, so it gets only a scale and a shift.
    return {
        "scale": (*[1] * frames, *volume.spacing),
        "translate": (*[0] * frames, z, -y - volume.spacing[1] * (data.shape[-2] - 1), x),
        "units": (*["pixel"] * frames, "mm", "mm", "mm"),
        "axis_labels": (*["t"] * frames, "z", "y", "x"),
    }


def _layers(path: Path) -> list[LayerData]:
    volume = read_volume(path)
    data, name, place = upright(volume.data), split_name(path)[0], place_of(volume)
    if not volume.is_labels:
        metadata = {VOLUME: volume, IS_MRI: True}
        return [(data, {"name": name, "rgb": False, "metadata": metadata, **place}, "image")]

    def labels(data: Any, name: str, classes: dict[int, str] | None, *, visible: bool) -> LayerData:
        metadata = {VOLUME: volume, CLASS_NAMES: classes}
        return data, {"name": name, "metadata": metadata, "visible": visible, **place}, "labels"

    names = brainweb.label_names(volume)
    if names is None:
        return [labels(data, name, None, visible=True)]
    return [
        labels(data, name, names, visible=False),
        labels(brainweb.tissues(data, names), f"{name} tissues", TISSUES, visible=True),
    ]
