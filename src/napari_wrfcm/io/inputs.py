"""Any image file, behind one interface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from napari_wrfcm._arrays import within
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.io.files import memory_limit
from napari_wrfcm.io.formats import PICTURE_ENDINGS, VOLUME_ENDINGS, brainweb, is_zarr, split_name
from napari_wrfcm.io.formats.pictures import Picture, read_picture, write_picture
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.volume import Volume, upright
from napari_wrfcm.io.volumes import read_volume, write_volume
from napari_wrfcm.phantoms import TISSUES


@dataclass(frozen=True)
class ImageFile:
    """A file's pixels, laid out as napari shows them, so that the widgets get the same result."""

    picture: Picture
    volume: Volume | None = None
    class_names: dict[int, str] | None = None

    @classmethod
    def read(
        cls, path: Path, raw_shape: Sequence[int] | None = None, *, as_labels: bool = False
    ) -> Self:
        """With ``as_labels``, a BrainWeb phantom is reduced to its three brain tissues."""
        if is_zarr(path):
            from napari_wrfcm.io.formats.zarr_images import (
                read_zarr,  # dask and Zarr are slow to import.
            )

            return cls(read_zarr(path))
        ending = split_name(path)[1]
        if ending in PICTURE_ENDINGS:
            return cls(read_picture(path, as_labels=as_labels))
        if ending not in VOLUME_ENDINGS and path.exists():
            known = ", .".join((*VOLUME_ENDINGS, *PICTURE_ENDINGS, "zarr"))
            raise ValueError(f"Cannot read {path.name}: its name must end in one of .{known}.")
        volume = read_volume(path, shape=raw_shape)
        data, names = upright(volume.data), brainweb.label_names(volume) if as_labels else None
        if names:
            data = brainweb.tissues(data, names)
        return cls(Picture(data, spacing=volume.spacing, unit="mm"), volume, names and TISSUES)

    @property
    def data(self) -> LazyArray:
        return self.picture.data

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray)

    @property
    def ending(self) -> str:
        """That of the files which results are written to."""
        return ".tif" if self.volume is None else ".nii.gz"

    @property
    def labels(self) -> LazyArray:
        """The data as labels. Each colour of an RGB picture is one, and black is 0."""
        axis = self.picture.channel_axis
        if self.picture.is_rgb:
            return self.data.astype(np.int64) @ (2**32, 2**16, 1)
        return self.data if axis is None or self.data.shape[axis] > 1 else self.data.squeeze(axis)

    def in_memory(self) -> Array:
        if 8 * self.data.size > memory_limit():
            raise ValueError(f"The image, of shape {self.data.shape}, is too large for this.")
        return np.asarray(self.data)

    def slice(self, z: int) -> Self:
        picture = self.picture
        if self.data.ndim - picture.is_rgb != 3 or not 0 <= z < len(self.data):
            raise ValueError(f"An image of shape {self.data.shape} has no slice {z}.")
        channel_axis = -1 if picture.is_rgb else None
        return replace(
            self,
            picture=Picture(self.data[z], channel_axis, picture.is_rgb, spacing=picture.spacing),
        )

    def arguments(self, settings: Settings, mask: LazyArray | None) -> dict[str, Any]:
        """Return ``segment``'s arguments for this file."""
        picture = self.picture
        channel_axis = (
            settings.channel_axis if picture.channel_axis is None else picture.channel_axis
        )
        arguments = settings.arguments(
            self.data.ndim,
            channel_axis=channel_axis,
            spacing=picture.spacing,
            is_rgb=picture.is_rgb,
            is_mri=self.volume is not None and not self.volume.is_labels,
            is_series=picture.is_series,
        )
        return arguments | {"mask": within(mask, picture.opaque)}

    def write_like(self, path: Path, data: Array, channel_axis: int | None = None) -> None:
        if self.volume is None:
            write_picture(path, data, channel_axis, like=self.picture)
        else:
            write_volume(path, upright(data), like=self.volume)


def read_labels(path: Path | None, raw_shape: Sequence[int] | None = None) -> LazyArray:
    """Read a mask, seeds or a truth, if there is a path."""
    return None if path is None else ImageFile.read(path, raw_shape, as_labels=True).labels
