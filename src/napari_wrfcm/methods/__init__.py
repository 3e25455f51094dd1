"""The registry of methods."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari_wrfcm.methods.base import Method

_CLASSES = {
    "wrfcm": "wrfcm:Wrfcm",
    "wrfcm-paper": "wrfcm_paper:WrfcmPaper",
    "rfcm-l2": "rfcm_l2:RfcmL2",
    "rfcm-l1": "rfcm_l1:RfcmL1",
    "rfcm-poisson": "rfcm_poisson:RfcmPoisson",
    "fcm": "fcm:Fcm",
    "fcm-s1": "fcm_s:FcmS1",
    "fcm-s2": "fcm_s:FcmS2",
    "flicm": "flicm:Flicm",
    "kwflicm": "kwflicm:Kwflicm",
    "frfcm": "frfcm:Frfcm",
    "wfcm": "wfcm:Wfcm",
    "dsfcm-n": "dsfcm_n:DsfcmN",
}


class _Registry(Mapping[str, "type[Method]"]):
    """Imports a method when it is looked up, so that listing the names does not load numba."""

    def __getitem__(self, name: str) -> "type[Method]":
        method: type[Method] = resolve_name(f"{__name__}.{_CLASSES[name]}")
        return method

    def __iter__(self) -> Iterator[str]:
        return iter(_CLASSES)

    def __len__(self) -> int:
        return len(_CLASSES)

    def __repr__(self) -> str:
        return f"METHODS({', '.join(self)})"


METHODS: Mapping[str, "type[Method]"] = _Registry()
