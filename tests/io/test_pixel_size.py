import numpy as np
import pytest

from napari_wrfcm.image import Image
from napari_wrfcm.io.pixel_size import PixelSize


@pytest.mark.parametrize(
    ("text", "steps", "unit"),
    [
        ("0.5 µm", (0.5,), "µm"),
        (" .5um ", (0.5,), "µm"),
        ("0.5 \N{GREEK SMALL LETTER MU}m", (0.5,), "µm"),
        ("1,5 Microns", (1.5,), "µm"),
        ("0,325", (0.325,), "mm"),
        ("2x0.5X0.5 nm", (2, 0.5, 0.5), "nm"),
        ("2, 0.5, 0.5", (2, 0.5, 0.5), "mm"),
        ("2 \N{MULTIPLICATION SIGN} 0,5 0,5", (2, 0.5, 0.5), "mm"),
        ("5e-7 m", (5e-7,), "m"),
    ],
)
def test_a_size_is_read_as_people_type_it(text, steps, unit):
    size = PixelSize.parse(text, "mm")
    assert (size.steps, size.unit) == (steps, unit)
    assert PixelSize.parse(str(size)) == size


@pytest.mark.parametrize(
    "text",
    ["", "0", "-1", "nan", "1e999", "1,000 nm", "2,0.5,0.5", "1,2,3", "3 px", "1/2", "1.2.3"],
)
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(ValueError, match=r"pixel size|two things"):
        PixelSize.parse(text, "mm")


def test_one_number_for_a_volume_is_an_assumption():
    volume = PixelSize.parse("2 µm").given_to(Image.plain(np.zeros((3, 4, 5))))
    assert volume.pixel_size == (pytest.approx(8), "µm", 3)
    assert "slices" in volume.notes[0]
