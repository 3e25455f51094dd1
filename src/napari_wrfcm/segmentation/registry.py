"""The methods by name."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Any

from napari_wrfcm.methods.options import Options, unknown

DEFAULT = "wrfcm"
_CLASSES = {
    DEFAULT: "segmentation.options:DefaultOptions",
    "wrfcm-paper": "methods.wrfcm_paper:WrfcmPaper",
    "rfcm-l2": "methods.rfcm_l2:RfcmL2",
    "rfcm-l1": "methods.rfcm_l1:RfcmL1",
    "rfcm-poisson": "methods.rfcm_poisson:RfcmPoisson",
    "fcm": "methods.fcm:Fcm",
    "fcm-s1": "methods.fcm_s:FcmS1",
    "fcm-s2": "methods.fcm_s:FcmS2",
    "flicm": "methods.flicm:Flicm",
    "kwflicm": "methods.kwflicm:Kwflicm",
    "frfcm": "methods.frfcm:Frfcm",
    "wfcm": "methods.wfcm:Wfcm",
    "dsfcm-n": "methods.dsfcm_n:DsfcmN",
}


class _Registry(Mapping[str, type[Options]]):
    """Imports a method when it is looked up, so that listing the names does not load numba."""

    def __getitem__(self, name: str) -> type[Options]:
        method: type[Options] = resolve_name(f"napari_wrfcm.{_CLASSES[name]}")
        return method

    def __iter__(self) -> Iterator[str]:
        return iter(_CLASSES)

    def __len__(self) -> int:
        return len(_CLASSES)

    def __repr__(self) -> str:
        return f"METHODS({', '.join(self)})"


METHODS: Mapping[str, type[Options]] = _Registry()
"""The methods by name. ``METHODS[name].options()`` describes the options of one."""


def configure(method: str, options: dict[str, Any]) -> Options:
    """Check a method's name and its options, and fill in their defaults."""
    if not isinstance(method, str) or method not in _CLASSES:
        raise ValueError(unknown("method", method, list(METHODS)))
    return METHODS[method].configure(options)
