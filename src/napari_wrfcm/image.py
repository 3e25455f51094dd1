"""What an image is. Every reader and the layer adapter make one, and every writer takes one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.units import ratio

PATIENT = "patient"  # the frame of volumes: superior, posterior and right, as napari shows them
STAGE = "stage"  # that of OME-Zarr
MAP = "map projection"  # how a GeoTIFF's begins


@dataclass(frozen=True, eq=False)
class Space:
    """Where the pixels lie. Without a frame, only their sizes mean anything."""

    affine: Array  # from an index along the spatial axes to a position
    units: tuple[str, ...]  # of each coordinate, as ``units.symbol`` spells them; "" if unknown
    frame: str | None = None  # Positions can be compared within one frame.

    @classmethod
    def of(
        cls,
        steps: Sequence[float],
        units: Sequence[str] | None = None,
        origin: Sequence[float] | float = 0,
        frame: str | None = None,
    ) -> Self:
        affine = np.diag([*steps, 1.0])
        affine[:-1, -1] = origin
        return cls(affine, tuple(units or [""] * len(steps)), frame)

    @property
    def unit(self) -> str:
        """The unit that all sizes are given in, or "" if some axis has none."""
        return self.units[-1] if all(self.units) else ""

    def affine_in(self, units: Sequence[str]) -> Array:
        """Return the affine in other units. Where either is unknown, the numbers stay."""
        factors = [ratio(own, other) for own, other in zip(self.units, units, strict=True)]
        return np.asarray(self.affine * np.array([*factors, 1])[:, None])

    @property
    def edges(self) -> Array:
        """A pixel's edges as columns, in the last axis's unit."""
        return self.affine_in(self.units[-1:] * len(self.units))[:-1, :-1]

    @property
    def spacing(self) -> Array:
        """An axis that lacks both a unit and a step is taken to be as fine as the last."""
        steps = np.linalg.norm(self.edges, axis=0)
        is_open = (steps == 1) & np.array([not unit for unit in self.units]) & bool(self.units[-1])
        return np.asarray(np.where(is_open, steps[-1], steps))

    def along(self, axes: Sequence[int]) -> Self:
        """Keep some of the axes, with their coordinates."""
        kept = np.ix_([*axes, -1], [*axes, -1])
        return replace(self, affine=self.affine[kept], units=tuple(self.units[a] for a in axes))

    def shifted(self, index: Sequence[float]) -> Self:
        """Return the space of a part that starts at an index."""
        affine = self.affine.copy()
        affine[:, -1] = self.affine @ [*index, 1]
        return replace(self, affine=affine)


@dataclass(frozen=True, eq=False)
class Image:
    """Pixels, laid out as napari shows them."""

    data: LazyArray = field(repr=False)
    axes: str  # a letter for each: "t", "c" for channels, and the last two or all of "zyx"
    space: Space
    valid: LazyArray | None = field(default=None, repr=False)  # of ``grid``; None is everywhere
    name: str = "The image"  # for messages
    is_rgb: bool = False
    is_mri: bool = False
    is_labels: bool = False
    is_flat: bool = False  # A 2-D file's one slice has an area, and no thickness.
    time_step: tuple[float, str] | None = None  # with its unit as OME-Zarr spells it, or ""
    class_names: Mapping[int, str] | None = None
    assumed_axes: str = ""  # What was assumed, if the source does not name its axes.
    notes: tuple[str, ...] = ()  # All else that was assumed or changed.
    native: Any = None  # What its format's writer needs, to put a result on the same grid.

    @classmethod
    def plain(cls, data: LazyArray, channel_axis: int | None = None, **more: Any) -> Self:
        """Describe an array of which nothing is known: its axes are ([t,] [z,] y, x)."""
        axes = default_axes(data.ndim, channel_axis)
        return cls(data, axes, Space.of([1] * len(spatial_axes(axes))), **more)

    def axis(self, name: str) -> int | None:
        return self.axes.index(name) if name in self.axes else None

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape without the channels, which is that of the labels."""
        return tuple(n for n, name in zip(self.data.shape, self.axes, strict=True) if name != "c")

    @property
    def spatial_shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[axis] for axis in spatial_axes(self.axes))

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray)

    @property
    def pixel_size(self) -> tuple[float, str, int]:
        """The volume or area of a pixel, the unit of length, and its power."""
        edges, axes = self.space.edges, list(range(len(self.spatial_shape)))
        if self.is_flat:
            del axes[np.argmin(self.spatial_shape)]
        size = np.sqrt(np.linalg.det(edges[:, axes].T @ edges[:, axes]))
        return float(size), self.space.along(axes).unit, len(axes)

    def noted(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def with_data(self, data: LazyArray, axes: str | None = None) -> Self:
        """Return other values on the same grid, such as a result."""
        axes = self.axes if axes is None else axes
        is_rgb = self.is_rgb and axes == self.axes
        return replace(self, data=data, axes=axes, is_rgb=is_rgb, is_labels=False, class_names=None)

    def with_labels(self, labels: LazyArray) -> Self:
        return replace(self.with_data(labels, self.axes.replace("c", "")), is_labels=True)

    def with_channel_axis(self, axis: int | None) -> Self:
        """Take an axis for channels, unless the source has named another."""
        if axis is None or "c" in self.axes:
            return self
        ndim = self.data.ndim
        if ndim < 3 or not -ndim <= axis < ndim:
            raise ValueError(
                f"{self.name}, of shape {self.data.shape}, has no channel axis {axis}."
            )
        axis %= ndim
        axes = f"{self.axes[:axis]}c{self.axes[axis + 1 :]}"
        old = spatial_axes(self.axes)
        kept = [place for place, own in enumerate(old) if own != axis]
        if self.assumed_axes or not axes.replace("c", "").endswith("yx"):
            axes = default_axes(ndim, axis)
            kept = list(range(len(old)))[-len(spatial_axes(axes)) :]
        valid = None if self.valid is None else self.valid.all(axis=axis)
        return replace(self, axes=axes, space=self.space.along(kept), valid=valid, assumed_axes="")

    def part(self, index: Mapping[int, int]) -> Self:
        """Drop axes by taking one index along each. What is left keeps only its pixel sizes."""
        where = [index.get(axis, slice(None)) for axis in range(self.data.ndim)]
        on_grid = [at for at, name in zip(where, self.axes, strict=True) if name != "c"]
        kept = [place for place, axis in enumerate(spatial_axes(self.axes)) if axis not in index]
        names = [name for axis, name in enumerate(self.axes) if axis not in index]
        if len(kept) < 2:  # A view across time
            return self.plain(self.data[*where], names.index("c") if "c" in names else None)
        spatial = iter("zyx"[-len(kept) :])
        unit = self.space.units[-1] * bool(self.space.along(kept).unit)
        return replace(
            self,
            data=self.data[*where],
            axes="".join(next(spatial) if name in "zyx" else name for name in names),
            space=Space.of(self.space.spacing[kept].tolist(), [unit] * len(kept)),
            valid=None if self.valid is None else self.valid[*on_grid],
            is_flat=False,
            native=None,
        )


def remarks_of(*images: Image | None) -> list[str]:
    """Return all that was assumed of some images, or changed in them."""
    remarks = (text for one in images if one for text in (one.assumed_axes, *one.notes))
    return list(dict.fromkeys(filter(None, remarks)))


def default_axes(ndim: int, channel_axis: int | None = None) -> str:
    count = ndim - (channel_axis is not None)
    axes = list("zyx"[-count:].rjust(count, "t"))
    if channel_axis is not None:
        axes.insert(channel_axis % ndim, "c")
    return "".join(axes)


def are_axes(names: str, ndim: int) -> bool:
    """Tell whether a source's own names for its axes are ours."""
    is_known = len(set(names) & set("tczyx")) == len(names) == ndim
    return is_known and "".join(names[axis] for axis in spatial_axes(names)) in ("yx", "zyx")


def spatial_axes(axes: str) -> list[int]:
    return [axis for axis, name in enumerate(axes) if name in "zyx"]


def guessed_axes(axes: str, shape: Sequence[int]) -> str:
    """Say what unnamed leading axes were taken for, and how to change that."""
    meanings = {"t": "time", "z": "depth"}
    guesses = [
        f"axis {axis} (length {n}) was taken for {meanings[name]}"
        for axis, (name, n) in enumerate(zip(axes, shape, strict=True))
        if name in meanings and n > 1
    ]
    if not guesses:
        return ""
    return (
        f"Its axes have no names, so {' and '.join(guesses)}. For channels, set the "
        "channel axis; for unrelated slices, go slice by slice."
    )
