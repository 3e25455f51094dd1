"""The default method's options, gathered from the stages that own them."""

from dataclasses import dataclass

from napari_wrfcm.stages.classes.outliers import OutlierOptions
from napari_wrfcm.stages.classes.start import StartOptions
from napari_wrfcm.stages.prepare.background import BackgroundOptions
from napari_wrfcm.stages.prepare.hot_pixels import HotPixelOptions
from napari_wrfcm.stages.prepare.noise import NoiseOptions
from napari_wrfcm.stages.refine.edge_kind import EdgeOptions
from napari_wrfcm.stages.tuning import TuningOptions


# Dataclasses list the last base's fields first, so users see these from the bottom up.
@dataclass(frozen=True, kw_only=True)
class DefaultOptions(
    StartOptions,
    OutlierOptions,
    HotPixelOptions,
    BackgroundOptions,
    EdgeOptions,
    NoiseOptions,
    TuningOptions,
):
    """WRFCM that measures the noise, sets its own parameters, and then refines the boundaries."""
