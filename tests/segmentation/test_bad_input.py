import numpy as np
import pytest

from napari_wrfcm import segment

IMAGE = np.arange(120.0).reshape(10, 12)


@pytest.mark.parametrize("method", ["wrfcm", "wrfcm-paper"])
@pytest.mark.parametrize(
    ("image", "arguments", "cause"),
    [
        (IMAGE * 0, {}, "constant"),
        (IMAGE, {"mask": IMAGE == 5}, "constant inside the mask"),
        (IMAGE * np.nan, {}, "no finite pixels"),
        (IMAGE, {"mask": IMAGE * 0}, "mask is empty"),
        (IMAGE % 3, {}, "only 3 distinct values"),
        (IMAGE, {"mask": IMAGE.T}, r"mask, \(12, 10\)"),
        (IMAGE, {"seeds": IMAGE.T}, r"seeds, \(12, 10\)"),
        (IMAGE, {"seeds": IMAGE % 6}, "label 5, but there are only 4"),
        (IMAGE, {"seeds": -(IMAGE % 2)}, "label -1"),
        (IMAGE, {"seeds": IMAGE / 500}, "whole numbers"),
        (IMAGE, {"seeds": IMAGE == 0, "mask": IMAGE}, "outside the mask"),
        (IMAGE, {"m": 1}, "m must be a number above 1"),
        (IMAGE, {"m": np.nan}, "m must be"),
        (IMAGE, {"phii": 1}, "Did you mean 'phi'"),
        (IMAGE, {"window": 4}, "window must be one of"),
        (IMAGE, {"max_num_iter": 0}, "max_num_iter must be"),
        (IMAGE, {"method": "wrfmc"}, "Did you mean 'wrfcm'"),
        (IMAGE, {"n_classes": 1}, "n_classes must be"),
        (IMAGE, {"n_classes": 2.5}, "n_classes must be"),
        (IMAGE, {"init": [1, 2]}, "one row per class"),
        (IMAGE, {"init": [1, 2, 2, 3]}, "differ"),
        (IMAGE, {"spacing": (1, 0)}, "spacing must be 2 positive"),
        (IMAGE, {"slice_axis": 2}, "slice_axis must be an axis"),
        (IMAGE[None], {"slice_axis": 0, "channel_axis": -3}, "different axes"),
        (IMAGE, {"color_space": "lab"}, "needs 3 channels"),
        (IMAGE, {"rng": "x"}, "rng must be"),
        (IMAGE, {"bias_correction": "no"}, "must be True or False"),
        ([IMAGE, IMAGE[1:]], {}, "one array, not a list of unequal ones"),
        (IMAGE * 1j, {}, "complex"),
        (IMAGE.astype(str), {}, "real numbers"),
        (IMAGE[0], {}, "2 or 3 spatial axes"),
        (IMAGE[None, None], {}, "2 or 3 spatial axes"),
        (IMAGE[:0], {}, "empty"),
    ],
)
def test_the_cause_is_named(image, arguments, cause, method):
    with pytest.raises(ValueError, match=cause):
        segment(image, **{"method": method, **arguments})
