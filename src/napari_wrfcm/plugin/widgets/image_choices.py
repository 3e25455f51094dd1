"""What has been chosen for each open image, whether or not it is the one in the Image box."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from napari.layers import Layer

from napari_wrfcm.plugin.layers import offers
from napari_wrfcm.plugin.layers.bands import guessed_channel_axis
from napari_wrfcm.plugin.layers.geometry import shape_of
from napari_wrfcm.plugin.layers.metadata import MADE_FROM
from napari_wrfcm.plugin.layers.source import named_channel_axis
from napari_wrfcm.plugin.toolkit.choosers import Interest, Pick
from napari_wrfcm.plugin.toolkit.memory import Memory

LAST_MASKED = ("last masked", None)


class ImageChoices:
    """While images share their classes, one without a choice of mask borrows the last run's.

    Classes that were found inside a mask would give other shares without it.
    """

    def __init__(
        self, memory: Memory, layers: Sequence[Layer], share_classes: Callable[[], bool]
    ) -> None:
        self._memory, self._layers, self._share_classes = memory, layers, share_classes

    def images(self) -> dict[Layer, list[Layer]]:
        """Return each image with what serves it. One that serves as a mask or a channel is none."""
        images = (x for x in self._layers if offers.as_image(x) == Interest.FOLLOWED)
        chosen = {image: self.serving(image) for image in images}
        servants = {x for image, own in chosen.items() for x in own if x is not image}
        return {image: own for image, own in chosen.items() if image not in servants}

    def serving(self, image: Layer) -> list[Layer]:
        picked = (self._picked(name, owners_of(image)) for name in ("mask", "seeds", "lesions"))
        return [*filter(None, picked), *self.more_channels(image)]

    def mask(self, image: Layer) -> Layer | None:
        return self._picked("mask", self.mask_owners(image))

    def seeds(self, image: Layer) -> Layer | None:
        return self._picked("seeds", owners_of(image))

    def more_channels(self, image: Layer) -> list[Layer]:
        picked = self._memory.get(("more_channels", image.unique_id), ())
        return [x for x in self._layers if x.unique_id in picked] if picked else []

    def channel_axis(self, image: Layer) -> int | None:
        """Return the user's choice, or what the file says, or else a guess."""
        named = named_channel_axis(image)
        chosen: list[int | None] = self._chosen("channel_axis", owners_of(image))
        return chosen[0] if chosen else guessed_channel_axis(image) if named is None else named

    def is_axis_guessed(self, image: Layer) -> bool:
        return (
            not self._chosen("channel_axis", owners_of(image)) and named_channel_axis(image) is None
        )

    def mask_lender(self, image: Layer | None) -> Layer | None:
        if image is None or self._chosen("mask", owners_of(image)) or not self._share_classes():
            return None
        return self._layer(self._memory.get(LAST_MASKED))

    def mask_owners(self, image: Layer | None) -> list[Hashable]:
        lender = self.mask_lender(image)
        if lender is not None and shape_of(lender) == shape_of(image):
            return [*owners_of(image), lender.unique_id]
        return owners_of(image)

    def about_mask(self, image: Layer) -> list[str]:
        """Say what becomes of the last run's mask, on an image for which none was chosen."""
        if (lender := self.mask_lender(image)) is None:
            return []
        if (lent := self._picked("mask", owners_of(lender))) is None:
            return []
        if lender.unique_id in self.mask_owners(image):
            return [f"It has the mask of '{lender.name}', '{lent.name}'. Check that it fits."]
        return [
            f"'{lender.name}' was measured inside the mask '{lent.name}', which has another shape. "
            "This image has no mask, so its shares are of the whole image."
        ]

    def remember_mask(self, image: Layer) -> None:
        """After a run, its mask is the image's own, and the one that the next image starts with."""
        mask = self.mask(image)
        if mask is not None or not self.about_mask(image):
            self._memory[LAST_MASKED] = image.unique_id
        if mask is not None:
            self._memory["mask", image.unique_id] = Pick(mask.unique_id, frozenset())

    def _chosen(self, name: str, owners: list[Hashable]) -> list[Any]:
        return [self._memory[name, owner] for owner in owners if (name, owner) in self._memory]

    def _picked(self, name: str, owners: list[Hashable]) -> Layer | None:
        picks = self._chosen(name, owners)
        return self._layer(picks[0].layer) if picks else None

    def _layer(self, unique_id: Hashable) -> Layer | None:
        return next((x for x in self._layers if x.unique_id == unique_id), None)


def owners_of(image: Layer | None) -> list[Hashable]:
    """Return whose choices count. A noisy copy starts with those of the clean image."""
    if image is None:
        return [None]
    return [image.unique_id, *filter(None, [image.metadata.get(MADE_FROM)])]
