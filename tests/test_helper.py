import os
import sys
import time
from functools import partial

import numpy as np
import psutil
import pytest

from napari_wrfcm import _helper, add_noise, segment
from napari_wrfcm._helper import Helper
from napari_wrfcm.phantoms import flat_phantom


def settled(helper):
    """Wait until it is ready or has given up."""
    deadline = time.monotonic() + 120
    while helper.close.alive and not helper.is_ready:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return helper


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(_helper, "thread_count", lambda: 2)


def test_it_gives_the_same_result_from_another_process():
    helper = settled(Helper(int))
    assert helper.attempt(os.getpid) not in (None, os.getpid())
    work = partial(segment, add_noise(flat_phantom(3, 48)[0], gaussian=20, rng=0), 3)
    there, here = helper.attempt(work), work()
    for name in ("labels", "residual", "memberships", "prototypes"):
        np.testing.assert_array_equal(getattr(there, name), getattr(here, name))


def test_work_that_fails_or_prints_does_not_spoil_the_next_answer():
    helper = settled(Helper(partial(print, "hello")))
    assert helper.attempt(partial(int, "one")) is None
    assert helper.attempt(partial(int, "1")) == 1


def test_one_that_dies_leaves_the_work_to_the_caller():
    helper = settled(Helper(int))
    assert helper.attempt(partial(os._exit, 1)) is None
    assert not helper.is_ready


def test_it_ends_when_closed():
    helper = settled(Helper(int))
    process = psutil.Process(helper.attempt(os.getpid))
    helper.close()
    assert not process.is_running()
    assert helper.attempt(os.getpid) is None


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [(sys, "frozen", True), (sys, "executable", "missing"), (_helper, "thread_count", lambda: 1)],
)
def test_none_starts_where_it_cannot_help(monkeypatch, owner, name, value):
    monkeypatch.setattr(owner, name, value, raising=False)
    assert settled(Helper(int)).attempt(os.getpid) is None
