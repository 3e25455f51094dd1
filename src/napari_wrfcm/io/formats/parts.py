"""All the files that one image is read from."""

from contextlib import suppress
from pathlib import Path

from napari_wrfcm.io.formats import PICTURE_ENDINGS, beside, is_dicom, is_zarr, split_name


def parts_of(path: Path) -> list[Path]:
    """What cannot be read is left to its reader, which names the cause."""
    if is_zarr(path):
        return sorted(filter(Path.is_file, path.rglob("*")))
    if path.is_dir():
        return sorted(filter(Path.is_file, path.iterdir()))
    with suppress(OSError, ValueError):
        return [one for one in _parts(path) if one and one.is_file()] or [path]
    return [path]


def _parts(path: Path) -> list[Path | None]:
    """Each format's library is slow to import."""
    stem, ending = split_name(path)
    if is_dicom(path):
        from napari_wrfcm.io.formats.dicom import files_of_series

        return [*files_of_series(path)]
    if ending in ("hdr", "img"):
        from napari_wrfcm.io.formats.nifti import partner

        return [partner(path, "hdr"), partner(path, "img"), beside(path, "mat")]
    if ending in ("mhd", "nhdr", "mha", "nrrd"):
        from napari_wrfcm.io.formats.itk import data_files_of

        return [path, *data_files_of(path)]
    if ending not in PICTURE_ENDINGS:
        return [path]
    from napari_wrfcm.io.formats.maps import world_files
    from napari_wrfcm.io.formats.tiff import files_of

    planes = files_of(path) if stem.lower().endswith(".ome") else []
    return [*(planes or [path]), Path(f"{path}.msk"), *world_files(path)]
