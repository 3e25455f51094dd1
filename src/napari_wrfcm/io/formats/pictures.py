"""PNG, JPEG and BMP."""

from pathlib import Path

import numpy as np
import PIL.Image
from PIL import ImageSequence

from napari_wrfcm._files import replacing
from napari_wrfcm.image import Image, guessed_axes
from napari_wrfcm.io.files import require_memory
from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.formats.colours import ORIENTATION, from_palette, from_samples, oriented
from napari_wrfcm.io.formats.maps import on_map


def read_picture(path: Path, hints: Hints) -> Image:
    with _opened(path) as file:
        # A JPEG's further frames are thumbnails or depth maps, not slices.
        count = 1 if file.format == "MPO" else getattr(file, "n_frames", 1)
        require_memory((count, *file.size), 2 * len(file.getbands()))
        image = _pixels(file, count, hints) if not _is_deep_colour(path) else _deep_colour(path)
        image = on_map(image, path)
        return image if image.native else oriented(image, file.getexif().get(ORIENTATION))


def write_picture(path: Path, image: Image) -> None:
    data = image.data
    is_deep = data.dtype == np.uint16 and image.axes == "yxc" and path.suffix.lower() == ".png"
    if image.axes not in ("yx", "yxc") or data.dtype not in (np.uint8, np.uint16):
        raise ValueError(f"{path.name} cannot hold {data.dtype} of shape {data.shape}: use .tif.")
    with replacing(path) as temporary:
        if is_deep:
            import imagecodecs

            temporary.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(data)))
        else:
            PIL.Image.fromarray(data).save(temporary)


def _opened(path: Path) -> PIL.Image.Image:
    """Open without Pillow's limit on pixels, since ours goes by the machine's memory."""
    limit, PIL.Image.MAX_IMAGE_PIXELS = PIL.Image.MAX_IMAGE_PIXELS, None
    try:
        return PIL.Image.open(path)
    finally:
        PIL.Image.MAX_IMAGE_PIXELS = limit


def _pixels(file: PIL.Image.Image, count: int, hints: Hints) -> Image:
    is_palette = file.mode == "P" and (count == 1 or hints.as_labels)
    is_plain = is_palette or file.mode in ("1", "L", "I", "F") or file.mode.startswith("I;")
    frames = [
        np.array(frame if is_plain else frame.convert("RGBA"))
        for frame, _ in zip(ImageSequence.Iterator(file), range(count), strict=False)
    ]
    data = frames[0] if count == 1 else np.stack(frames)
    assumed = guessed_axes("z", [count])
    if not is_plain:
        return from_samples(Image.plain(data, -1, assumed_axes=assumed), has_alpha=True)
    image = Image.plain(data, assumed_axes=assumed)
    if not is_palette or hints.as_labels:
        return image
    file.apply_transparency()
    return from_palette(image, np.array(file.getpalette("RGBA"), np.uint8).reshape(-1, 4))


def _is_deep_colour(path: Path) -> bool:
    """Tell a PNG with several samples of 16 bits, which Pillow would cut to 8."""
    with path.open("rb") as file:
        start = file.read(26)
    return start.startswith(b"\x89PNG") and start[24] == 16 and start[25] in (2, 4, 6)


def _deep_colour(path: Path) -> Image:
    import imagecodecs

    with _opened(path) as file:
        file.verify()
    data = imagecodecs.png_decode(path.read_bytes())
    return from_samples(Image.plain(data, -1), has_alpha=data.shape[-1] != 3)
