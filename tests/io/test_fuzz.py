"""The parsers that are ours: any input is read, or raises ValueError."""

import contextlib
import gzip
import json
import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from volumes import XYZ, write_minc1

from napari_wrfcm import METHODS, read_volume
from napari_wrfcm.io.settings import Settings

fuzz = settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
numbers = st.integers(0, 9) | st.integers(0, 10**30)
values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.just(10**400)
    | st.floats()
    | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@fuzz
@given(
    st.tuples(numbers, numbers, numbers),
    st.sampled_from(["", "0mm_", "2mm_", "0.000mm_", "9" * 60 + "mm_", "٢mm_"]),
    st.sampled_from(["rawb", "raws"]),
    st.integers(-2, 2),
    st.sampled_from([bytes, gzip.compress, lambda content: gzip.compress(content)[:-9]]),
)
def test_raw_files(tmp_path, shape, step, ending, surplus, pack):
    size = min(math.prod(shape), 999) * (1 + (ending == "raws"))
    path = tmp_path / f"{step}{'x'.join(map(str, shape))}.{ending}"
    path.write_bytes(pack(bytes(max(size + surplus, 0))))
    with contextlib.suppress(ValueError):
        assert read_volume(path).data.shape == shape
        assert surplus == 0


@fuzz
@given(st.integers(0, 40), st.dictionaries(st.integers(0, 600), st.integers(0, 255), max_size=3))
def test_the_minc_repair(tmp_path, cut, changes):
    write_minc1(path := tmp_path / "a.mnc")
    content = bytearray(path.read_bytes())
    for at, value in changes.items():
        content[at] = value
    path.write_bytes(content[: len(content) - cut])
    with contextlib.suppress(ValueError):
        data = read_volume(path).data
        assert changes or np.array_equal(data, XYZ.T)


@fuzz
@given(
    st.dictionaries(
        st.sampled_from([*vars(Settings()), "format", "version", "settings"]), values, max_size=2
    ),
    st.dictionaries(st.sampled_from(list(METHODS["wrfcm"].options())), values, max_size=1),
)
def test_parameter_files(tmp_path, content, options):
    (path := tmp_path / "a.json").write_text(json.dumps({"options": options} | content))
    with contextlib.suppress(ValueError):
        loaded = Settings.load(path)
        loaded.save(path)
        assert Settings.load(path) == loaded


@pytest.mark.parametrize(
    "text", ["[" * 10**5, *(f'{{"rng": {"9" * n}}}' for n in (400, 10**5)), "\0" * 9, ""], ids=len
)
def test_extreme_parameter_files(tmp_path, text):
    (path := tmp_path / "a.json").write_text(text)
    with pytest.raises(ValueError, match=r"Cannot use a\.json"):
        Settings.load(path)
