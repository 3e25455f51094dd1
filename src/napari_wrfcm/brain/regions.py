"""The tissues' volumes in each hemisphere, each lateral ventricle, and the regions of an atlas."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from scipy import ndimage

from napari_wrfcm._arrays import as_labels
from napari_wrfcm._files import AnyPath
from napari_wrfcm._types import Array
from napari_wrfcm.brain.atlas import load_atlas
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.brain.voxels import Voxels
from napari_wrfcm.io import bids
from napari_wrfcm.io.formats import split_name
from napari_wrfcm.io.formats.itk import sitk
from napari_wrfcm.io.tables import Row
from napari_wrfcm.io.volume import Volume, as_image, read_volume
from napari_wrfcm.phantoms import TISSUES

SIDES = ("left", "right")
VENTRICLE_REACH = 10  # millimetres: how far a ventricle may reach past the bent atlas's
LEAST_ALIKE = 0.3  # the share of an atlas's voxels that have their neighbour's label
OUTSIDE, MOST_OUTSIDE = 5, 0.04  # millimetres from the brain, and the share of labels beyond that
WHOLE_BRAIN = (120, 140)  # millimetres: an atlas so wide and so long covers both hemispheres
NO_REGION = (
    "|.*(background|unknown|unclassified|none|nothing|outside|clear|empty).*"  # as 0 is named
)
OFF_CENTRE = (5, 9)  # millimetres, to the side and to the front or back


@dataclass(frozen=True, eq=False)
class Parcellation:
    """A label image in MNI space."""

    labels: Scan
    names: dict[int, str]  # of every label that it has
    files: list[Path]  # that it came from

    @classmethod
    def read(
        cls, atlas: Volume | AnyPath, names: AnyPath | Mapping[int, str] | None = None
    ) -> Self:
        """Without ``names``, they come from a TSV file that is named as the image is."""
        volume = atlas if isinstance(atlas, Volume) else read_volume(atlas)
        image, files = as_image(volume), [volume.path]
        if image.axes != "zyx":
            raise ValueError(f"{image.name} must be one volume of labels, to serve as an atlas.")
        scan = Scan.of(image)
        scan = scan.with_data(
            as_labels(np.nan_to_num(np.asarray(scan.data)), f"atlas {image.name}")
        )
        if cause := _why_not_mni(scan):
            raise ValueError(
                f"{image.name} is not in MNI space: {cause}. Give an atlas on an MNI152 template."
            )
        present = np.unique(scan.data[scan.data > 0]).tolist()
        if (scan.data[..., 1:] == scan.data[..., :-1])[scan.data[..., 1:] > 0].mean() < LEAST_ALIKE:
            raise ValueError(f"{image.name} holds intensities, and not the labels of regions.")
        beside = volume.path.with_name(f"{split_name(volume.path)[0]}.tsv")
        if names is None and not beside.is_file():
            names = image.class_names or {}
        if not isinstance(names, Mapping):
            files.append(Path(names or beside))
            if not (names := bids.read_names(files[1])).keys() & present:
                raise ValueError(f"{files[1].name} names none of the labels of {image.name}.")
            is_shifted = names.keys() >= {one - 1 for one in present} and present[-1] not in names
            if is_shifted and not re.fullmatch(NO_REGION, names.get(0, ""), re.I):
                raise ValueError(
                    f"{files[1].name} counts the regions from 0, and {image.name} from 1. Add 1 to "
                    "each index."
                )
        return cls(scan, {one: names.get(one) or f"label {one}" for one in present}, files)


def region_rows(voxels: Voxels, fractions: Array, atlas: Parcellation | None) -> list[Row]:
    """``fractions`` are ``(3, voxels)``."""
    millilitres = fractions * voxels.inside.voxel_ml

    def rows(names: Sequence[str], index: Array, labels: Sequence[int | None]) -> list[Row]:
        sums = np.array([np.bincount(index, row, len(names) + 1)[1:] for row in millilitres])
        columns = [f"{tissue} ml" for tissue in TISSUES.values()]
        return [
            {"region": name, "label": label, **dict(zip(columns, own, strict=True))}
            for name, label, own in zip(names, labels, sums.T.tolist(), strict=True)
        ]

    side, in_ventricle = _sides_and_ventricles(voxels, fractions[0])
    found = rows([f"{one} hemisphere" for one in SIDES], side, (None, None))
    names = [f"{one} lateral ventricle" for one in SIDES]
    without_wall = {f"{TISSUES[label]} ml": 0.0 for label in (2, 3)}
    found += [row | without_wall for row in rows(names, side * in_ventricle, (None, None))]
    if atlas is not None:
        found += rows([*atlas.names.values()], _regions(voxels, atlas), [*atlas.names])
    return found


def _sides_and_ventricles(voxels: Voxels, csf: Array) -> tuple[Array, Array]:
    """Return 1 for left and 2 for right, and where the lateral ventricles' CSF lies."""
    atlas = load_atlas()
    grid = atlas.grid
    rightward = grid.positions(np.ones(grid.data.shape, bool))[:, 0].reshape(grid.data.shape)
    is_other = ((atlas.tissues[0] > 0.3) | (atlas.priors.depth < 0)) & ~atlas.ventricles
    depth, other = (grid.with_data(one).depth() for one in (atlas.ventricles, is_other))
    # It is positive nearer to a ventricle than to any other CSF.
    nearness = depth - np.maximum(other, -VENTRICLE_REACH)
    maps = voxels.warp.bent(np.stack([rightward, depth, nearness]))
    rightward, depth, nearness = map(voxels.from_posed, maps)

    fluid, near = voxels.in_box(np.stack([(csf > 0.5) & (nearness > 0), nearness > 0]))
    parts = ndimage.label(fluid)[0]
    is_ventricle = np.bincount(parts[voxels.inside.data], depth > 0, parts.max() + 1) > 0
    with_wall = ndimage.maximum_filter(fluid & is_ventricle[parts], 3) & near
    return 1 + (rightward > 0), with_wall[voxels.inside.data]


def _regions(voxels: Voxels, atlas: Parcellation) -> Array:
    """Return each voxel's region, numbered from 1 in the order of the atlas's names."""
    ranks = np.searchsorted([0, *atlas.names], atlas.labels.data).astype(np.int32)
    reference = voxels.inside.with_data(voxels.inside.data.view(np.uint8)).to_itk()
    moved = sitk.Resample(
        atlas.labels.with_data(ranks).to_itk(),
        reference,
        voxels.warp.scan_to_atlas(),
        sitk.sitkNearestNeighbor,
    )
    return np.asarray(sitk.GetArrayFromImage(moved)[voxels.inside.data])


def _why_not_mni(labels: Scan) -> str:
    marked, grid = labels.data > 0, load_atlas().grid
    if not labels.has_sides:
        return "its header gives no position"
    if not marked.any():
        return "it has no labels"
    places = labels.positions(marked)
    places = places[:: 1 + len(places) // 100_000]
    if (share := 1 - np.mean(grid.at(places) > -OUTSIDE)) > MOST_OUTSIDE:
        return f"{share:.0%} of its labels lie outside the template's brain"
    own, usual = (
        np.quantile(one[:, :2], (0.002, 0.998), axis=0)
        for one in (places, grid.positions(grid.data > 0))
    )
    away = abs((own - usual).mean(axis=0))
    if (own[1] - own[0] > WHOLE_BRAIN).all() and (away > OFF_CENTRE).any():
        return f"its brain lies {np.linalg.norm(away):.0f} mm from the template's"
    return ""
