"""File > Open Sample. Each sample comes with its truth."""

from typing import Any

from napari_wrfcm import phantoms
from napari_wrfcm._types import Array
from napari_wrfcm.io.download import CITATION, fetch_brainweb
from napari_wrfcm.plugin.layers.classes import class_look
from napari_wrfcm.plugin.layers.metadata import CLASS_NAMES, FILE, IS_MRI
from napari_wrfcm.plugin.layers.orientation import keep_current_viewer_upright
from napari_wrfcm.plugin.layers.reader import LayerData, place_of, read_layers

FLAT_CLASSES = {label: f"class {label}" for label in range(1, 5)}
TEXTURES = {1: "smooth", 2: "grainy", 3: "striped"}


def grey() -> list[LayerData]:
    return _with_truth("grey phantom", *phantoms.flat_phantom(), FLAT_CLASSES)


def colour() -> list[LayerData]:
    return _with_truth("colour phantom", *phantoms.colour_phantom(), FLAT_CLASSES)


def textures() -> list[LayerData]:
    return _with_truth("textures", *phantoms.texture_phantom(), TEXTURES)


def nuclei() -> list[LayerData]:
    return _with_truth("nuclei", *phantoms.nuclei_phantom(), {})


def brain() -> list[LayerData]:
    place: dict[str, Any] = {
        "units": ("mm",) * 3,
        "scale": (1.5,) * 3,
        "axis_labels": ("z", "y", "x"),
    }
    layers = _with_truth("synthetic brain", *phantoms.brain_phantom(), phantoms.TISSUES, **place)
    layers[0][1]["metadata"] = {IS_MRI: True}
    return layers


def atlas() -> list[LayerData]:
    from napari_wrfcm.brain.atlas import CREDIT, atlas_sample  # SimpleITK is slow to import.

    keep_current_viewer_upright()
    t1, tissues = atlas_sample()
    layers = _with_truth("ICBM152", t1.data, tissues, phantoms.TISSUES, **place_of(t1))
    layers[0][1]["metadata"] = {IS_MRI: True, FILE: t1, "citation": CREDIT}
    return layers


def brainweb(**choice: Any) -> list[LayerData]:
    """Download a brain. ``choice`` takes modality, noise and non_uniformity; a user is asked."""
    from qtpy.QtWidgets import QApplication

    from napari_wrfcm.plugin.layers.brainweb_dialog import BrainwebDialog

    window = QApplication.activeWindow()
    paths = fetch_brainweb(**choice) if choice or window is None else BrainwebDialog(window).ask()
    layers = read_layers(paths)
    layers[0][1]["metadata"]["citation"] = CITATION
    return layers


def _with_truth(
    name: str, image: Array, truth: Array, classes: dict[int, str], **place: Any
) -> list[LayerData]:
    hidden = {"name": f"{name} truth", "visible": False, "metadata": {CLASS_NAMES: classes}}
    return [
        (image, {"name": name, "rgb": image.ndim > truth.ndim, **place}, "image"),
        (truth, hidden | class_look(classes) | place, "labels"),
    ]
