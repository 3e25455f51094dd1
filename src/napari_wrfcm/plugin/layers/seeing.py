"""Keep the image that is being worked on in sight."""

from collections.abc import Iterator, Sequence
from typing import Any
from weakref import WeakSet

from napari.layers import Image, Layer

from napari_wrfcm.plugin.layers.metadata import MADE_FROM, NOISY, role_of

_put_away: WeakSet[Layer] = WeakSet()  # by us, and not by the user


def lineage(layer: Layer, layers: Sequence[Layer]) -> Iterator[Layer]:
    """Yield a layer, what it was made from, and so on."""
    present, one = {x.unique_id: x for x in layers}, layer
    while one is not None:
        yield one
        one = present.pop(one.metadata.get(MADE_FROM), None)


def picture_of(layer: Layer, layers: Sequence[Layer]) -> Layer | None:
    """Return the image that a layer is, or is a result of."""
    own = (x for x in lineage(layer, layers) if role_of(x) in (None, NOISY))
    return next((x for x in own if isinstance(x, Image)), None)


def bring_into_view(viewer: Any, chosen: Layer | None) -> None:
    """Hide the other images that lie above a layer's, and their results, until their turn comes.

    Channels that blend with it cover nothing, and stay.
    """
    layers = viewer.layers
    if chosen not in layers or viewer.canvas.grid.enabled:
        return
    picture = picture_of(chosen, layers)
    if picture is not None:
        picture.visible = True
    lowest = layers.index(picture or chosen)
    for place, layer in enumerate(layers):
        owner = picture_of(layer, layers)
        if owner is picture and layer in _put_away:
            _put_away.discard(layer)
            layer.visible = True
        elif owner not in (None, picture) and place > lowest and _covers(layer):
            _put_away.add(layer)
            layer.visible = False


def _covers(layer: Layer) -> bool:
    return bool(layer.visible and layer.blending != "additive")
