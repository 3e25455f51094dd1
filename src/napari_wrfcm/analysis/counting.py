"""The objects of an Image, in its own unit, as the window and the command line report them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import napari_wrfcm
from napari_wrfcm._arrays import axis_first
from napari_wrfcm._types import Array
from napari_wrfcm.image import Image

if TYPE_CHECKING:
    import pandas

OBJECT, TIME = "Object", "Time"
LENGTHS = ("diameter", "length", "width", "perimeter", "z", "y", "x")


class Counted(NamedTuple):
    objects: Array
    notes: list[str]


@dataclass(frozen=True)
class Counting:
    label: int | None = None  # of the class. None takes all classes together.
    split: bool = True
    min_size: float | None = None  # in the image's unit
    drop_border: bool = False

    def __call__(self, labels: Image) -> Counted:
        from skimage.measure import label
        from skimage.segmentation import relabel_sequential

        plain = _without_thickness(labels)
        data, steps, time_axis = np.asarray(plain.data), plain.space.spacing, plain.axis("t")
        if not plain.space.unit:  # Sizes are in pixels then, but their shape still counts.
            steps = steps / steps.prod() ** (1 / len(steps))
        inside = data != 0 if self.label is None else data == self.label
        objects = napari_wrfcm.label_objects(
            inside,
            steps.tolist(),
            time_axis=time_axis,
            split=self.split,
            min_size=self.min_size,
            drop_border=self.drop_border,
        )
        if self.drop_border and len(cut := _cut_by_mask(plain.with_labels(objects))):
            objects = relabel_sequential(np.where(np.isin(objects, cut), 0, objects))[0]
        left = inside & (objects == 0)
        frames = axis_first(left, time_axis)
        dropped = sum(int(label(frame).max()) for frame in frames if frame.any())
        unit = size_heading(*plain.pixel_size[1:]).split()[1]
        why = "as specks" if self.min_size is None else f"as under {self.min_size:g} {unit}"
        share = left.sum() / max(inside.sum(), 1)
        note = (
            f"Left out {why}{', or for reaching the edge' * self.drop_border}: {dropped:,} "
            f"piece{'s' * (dropped > 1)}, with {share:.1%} of the class."
        )
        return Counted(objects.reshape(labels.data.shape), [note] * bool(dropped))


def object_table(objects: Image, image: Image | None = None) -> "pandas.DataFrame":
    """Return ``measure_objects``, with the units in the headings. Both lie on one grid."""
    objects, image = _without_thickness(objects), image and _without_thickness(image)
    unit, is_volume = objects.space.unit, "z" in objects.axes
    table = napari_wrfcm.measure_objects(
        objects.data,
        image.data if image else None,
        objects.space.spacing.tolist() if unit else None,
        channel_axis=image.axis("c") if image else None,
        time_axis=(image or objects).axis("t"),
    )
    table["on_border"] |= table["label"].isin(_cut_by_mask(objects))
    headings = {name: f"{name.capitalize()} {unit or 'pixels'}" for name in LENGTHS} | {
        "label": OBJECT,
        "size": size_heading(unit, 2 + is_volume),
        "surface": f"Surface {unit}²" if unit else "Surface pixels",
    }
    return table.drop(columns="pixels").rename(columns=lambda x: headings.get(x) or _in_words(x))


def size_heading(unit: str, power: int) -> str:
    if power == 2:
        return f"Area {unit}²" if unit else "Area pixels"
    return f"Volume {unit}³" if unit else "Volume voxels"


def _cut_by_mask(objects: Image) -> Array:
    """Return the objects that reach the edge of what was segmented, inside the image."""
    from scipy.ndimage import maximum_filter

    if objects.valid is None or objects.valid.all():
        return np.zeros(0, int)
    is_near = maximum_filter(~objects.valid, [1 if axis == "t" else 3 for axis in objects.axes])
    return np.setdiff1d(objects.data[is_near], 0)


def _in_words(column: str) -> str:
    name, _, channel = column.rpartition("_")
    words = f"{name} of channel {channel}" if channel.isdigit() else column.replace("_", " ")
    return words.capitalize()


def _without_thickness(image: Image) -> Image:
    """A 2-D file may be stored as a volume of one slice."""
    if not image.is_flat:
        return image
    return image.part({image.axes.index("zyx"[int(np.argmin(image.spatial_shape))]): 0})
