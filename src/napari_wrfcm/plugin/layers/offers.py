"""Which layers can serve as an image, a mask, a result or a truth."""

from napari.layers import Image, Labels, Layer, Shapes

from napari_wrfcm.plugin.layers.metadata import (
    BRAIN_MASK,
    CLASS_NAMES,
    COMPARED,
    CORRECTED,
    CORRECTED_LABELS,
    DENOISED,
    LABELS,
    LESIONS,
    NOISY,
    OBJECTS,
    SEEDS,
    role_of,
)
from napari_wrfcm.plugin.toolkit.choosers import Interest


def as_image(layer: Layer) -> Interest:
    if not isinstance(layer, Image):
        return Interest.NONE
    if role_of(layer) in (None, NOISY):
        return Interest.FOLLOWED
    return Interest(role_of(layer) in (DENOISED, CORRECTED))


def as_clean_image(layer: Layer) -> Interest:
    return min(as_image(layer), Interest.OFFERED if role_of(layer) else Interest.FOLLOWED)


def as_labels(layer: Layer) -> bool:
    return isinstance(layer, Labels) and role_of(layer) in (
        None,
        LABELS,
        BRAIN_MASK,
        LESIONS,
        SEEDS,
        COMPARED,
        OBJECTS,
        CORRECTED_LABELS,
    )


def as_mask(layer: Layer) -> bool:
    is_own_image = isinstance(layer, Image) and role_of(layer) is None
    return isinstance(layer, Shapes) or is_own_image or as_labels(layer)


def as_result(layer: Layer) -> Interest:
    is_new = as_labels(layer) and role_of(layer) in (LABELS, OBJECTS)
    return Interest.FOLLOWED if is_new else _offered(layer)


def as_truth(layer: Layer) -> Interest:
    if not as_labels(layer) or role_of(layer):
        return _offered(layer)
    return Interest.FOLLOWED if layer.metadata.get(CLASS_NAMES) else Interest.SUGGESTED


def _offered(layer: Layer) -> Interest:
    return Interest(as_labels(layer))
