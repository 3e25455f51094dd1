"""Voxels with a place in space, and the ways from one grid to another."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from nibabel.affines import apply_affine, from_matvec, voxel_sizes
from scipy import ndimage

from napari_wrfcm._types import Array
from napari_wrfcm.image import Image
from napari_wrfcm.io.anatomy import LPS_TO_RAS, ras_affine, upright
from napari_wrfcm.io.formats.itk import sitk
from napari_wrfcm.lattice.boxes import Box, with_margins

INSTEAD = "To cluster its intensities without an atlas, use plain segment."


@dataclass(frozen=True, eq=False)
class Scan:
    data: Array  # three axes. NaN is where nothing was measured.
    affine: Array  # from an index of ``data`` to millimetres right, anterior and superior
    name: str = "The scan"  # for messages
    has_sides: bool = True  # Its file says which side is left.
    has_two_places: bool = False  # Its file's qform and sform differ.

    @classmethod
    def of(cls, image: Image) -> Self:
        """Lay an image out as a Volume is. A lazy one is not read yet."""
        if image.axes != "zyx":
            count = image.data.size // np.prod(image.spatial_shape)
            held = f"holds {count} volumes" if "z" in image.axes else "is a plane"
            raise ValueError(
                f"{image.name} {held}, so it does not fit the atlas, which needs one grey volume. "
                f"{INSTEAD}"
            )
        affine = ras_affine(image.space, image.data.shape[1])
        header, has_two_places = getattr(image.native, "header", None), False
        if header is not None and header["qform_code"] and header["sform_code"]:
            has_two_places = not np.allclose(header.get_qform(), header.get_sform(), atol=0.01)
        return cls(upright(image.data), affine, image.name, bool(image.space.frame), has_two_places)

    @property
    def spacing(self) -> Array:
        return np.asarray(voxel_sizes(self.affine))

    @property
    def voxel_ml(self) -> float:
        return abs(float(np.linalg.det(self.affine))) / 1000

    def with_data(self, data: Array) -> Self:
        return replace(self, data=data)

    def moved(self, motion: Array) -> Self:
        return replace(self, affine=motion @ self.affine)

    def positions(self, where: Array) -> Array:
        """Return the places of the marked voxels, as ``(voxels, 3)``."""
        return np.asarray(apply_affine(self.affine, np.argwhere(where)))

    def at(self, places: Array, order: int = 1) -> Array:
        """Return the values at ``(..., 3)`` places, and NaN beyond the field of view."""
        indices = np.moveaxis(apply_affine(np.linalg.inv(self.affine), places), -1, 0)
        return np.asarray(ndimage.map_coordinates(self.data, indices, order=order, cval=np.nan))

    def on_grid(self, grid: "Scan", outside: float = np.nan) -> Array:
        """Return the values at another scan's voxels."""
        to_index = np.linalg.solve(self.affine, grid.affine)
        # ITK lists axes in the reverse of NumPy's order.
        transform = sitk.AffineTransform(
            to_index[2::-1, 2::-1].ravel().tolist(), to_index[2::-1, 3].tolist()
        )
        image = sitk.Resample(
            sitk.GetImageFromArray(np.asarray(self.data, np.float32)),
            grid.data.shape[::-1],
            transform,
            sitk.sitkLinear,
            defaultPixelValue=outside,
        )
        return np.asarray(sitk.GetArrayFromImage(image))

    def to_itk(self) -> Any:
        """Return it as an image in ITK's space, whose axes point left, posterior and superior."""
        image = sitk.GetImageFromArray(self.data, isVector=self.data.ndim > 3)
        affine, spacing = LPS_TO_RAS @ self.affine[:, [2, 1, 0, 3]], self.spacing[::-1]
        image.SetOrigin(affine[:3, 3].tolist())
        image.SetSpacing(spacing.tolist())
        image.SetDirection((affine[:3, :3] / spacing).ravel().tolist())
        return image

    def cropped(self, box: Box) -> Self:
        corner = from_matvec(np.eye(3), [part.start for part in box])
        return replace(self, data=self.data[box], affine=self.affine @ corner)

    def filled(self, holes: Array) -> Self:
        """Give the marked voxels the values of the nearest others."""
        box, data = box_around(holes, margin=1), np.array(self.data)
        nearest = ndimage.distance_transform_edt(holes[box], self.spacing, False, True)
        data[box] = data[box][*nearest]
        return self.with_data(data)

    def coarsened(self, step: float) -> Self:
        """Average whole blocks of voxels, as large as ``step`` millimetres allow."""
        factors = np.clip(step / self.spacing + 0.1, 1, self.data.shape).astype(int)
        image = sitk.GetImageFromArray(np.asarray(self.data, np.float32))
        data = sitk.GetArrayFromImage(sitk.BinShrink(image, factors[::-1].tolist()))
        data[np.isinf(data)] = np.nan
        blocks = from_matvec(np.eye(3) * factors, (factors - 1) / 2)
        return replace(self, data=data, affine=self.affine @ blocks)

    def extended(self) -> Self:
        """Repeat the outermost voxels, to cover those that ``coarsened`` left over."""
        affine = self.affine @ from_matvec(np.eye(3), -np.ones(3))
        return replace(self, data=np.pad(self.data, 1, "edge"), affine=affine)

    def blurred(self, sigma: float | Array) -> Self:
        return self.with_data(ndimage.gaussian_filter(self.data, sigma / self.spacing, truncate=3))

    def depth(self) -> Array:
        """Return how far each voxel lies inside a mask, in millimetres. Outside it is negative."""
        image = sitk.GetImageFromArray(np.pad(self.data, 1).astype(np.uint8))
        image.SetSpacing(self.spacing[::-1].tolist())
        distance = sitk.SignedMaurerDistanceMap(image, True, False, True)
        # ITK counts from the mask's outermost voxels, whose faces lie half a step farther out.
        half = np.float32(self.spacing.min() / 2)
        return np.asarray(sitk.GetArrayFromImage(distance)[1:-1, 1:-1, 1:-1] + half)


def box_around(mask: Array, margin: int = 0) -> Box:
    """Return the smallest box that holds a mask, or a single voxel if that is empty."""
    boxes = ndimage.find_objects(mask.view(np.uint8)) or [(slice(0, 1),) * mask.ndim]
    return with_margins(boxes[0], [margin] * mask.ndim, mask.shape)
