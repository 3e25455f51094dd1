"""Stage: let painted seeds say what each class is."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wrfcm._arrays import as_labels
from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.calibration import Calibration
from napari_wrfcm.segmentation.scene import Scene

MOST_POINTS = 200_000


@dataclass(frozen=True)
class Strokes:
    """The painted pixels that lie inside the mask."""

    labels: Array
    values: Array  # (channels, pixels)
    positions: tuple[Array, ...]

    @classmethod
    def of(cls, scene: Scene) -> Self:
        points = np.zeros(0) if scene.seeds is None else np.asarray(np.argwhere(scene.seeds))
        if scene.seeds is None or not len(points):
            return cls(np.zeros(0, int), np.zeros((len(scene.channels), 0)), ())
        positions = tuple(points[:: 1 + len(points) // MOST_POINTS].T)

        def at(array: Array) -> Array:
            return np.asarray(getattr(array, "vindex", array)[positions])

        labels = as_labels(at(scene.seeds), "seeds")
        if labels.min() < 0:
            raise ValueError(f"The seeds hold the label {labels.min()}. Number classes from 1.")
        mask = None if scene.mask is None else at(scene.mask)
        painted = scene.patch(np.stack([at(channel) for channel in scene.channels]), mask, ())
        keep = painted.inside
        if lost := np.setdiff1d(labels, labels[keep]).tolist():
            raise ValueError(
                f"All seeds with the label {lost[0]} lie outside the mask or on pixels that are "
                "not finite. Paint them inside it."
            )
        return cls(labels[keep], painted.values[:, keep], tuple(axis[keep] for axis in positions))

    @property
    def numbers(self) -> Array:
        return np.unique(self.labels).astype(int)

    def levels(self, calibration: Calibration) -> tuple[Array, Array]:
        """Return the calibrated median under each label, and how far it may be off."""
        if not len(self.labels):
            return np.empty((0, len(self.values))), np.empty((0, 1))
        x = calibration.from_image(self.values)
        if calibration.bias is not None:
            x = calibration.bias.remove(x, calibration.bias.shift_at(self.positions))
        groups = [x[:, self.labels == number] for number in self.numbers]
        median = np.array([np.median(group, axis=1) for group in groups], float)
        # The standard error of a median, with the noise as the unit.
        return median, np.array([[1.25 / np.sqrt(group.shape[1])] for group in groups])


def number_classes(brightness: Array, seeded: Array) -> Array:
    """Number the classes: seeded ones come first and keep theirs, the rest go dark to bright."""
    spare = np.setdiff1d(np.arange(1, len(brightness) + 1), seeded)
    rank = np.argsort(np.argsort(brightness[len(seeded) :], kind="stable"))
    return np.concatenate([seeded, spare[rank]]).astype(np.uint8)
