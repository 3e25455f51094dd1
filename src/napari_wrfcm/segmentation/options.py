"""The default method's options."""

from dataclasses import dataclass

from napari_wrfcm.methods.base import WINDOW, WINDOWS, fuzziness_option, max_num_iter_option
from napari_wrfcm.methods.options import Options, PerChannel, measured, option
from napari_wrfcm.methods.residual_driven import PHI, XI


@dataclass(frozen=True, kw_only=True)
class DefaultOptions(Options):
    """WRFCM that measures the noise, sets its own parameters, and then refines the boundaries."""

    m: float = fuzziness_option()
    max_num_iter: int = max_num_iter_option(50)
    tol: float = option(
        0.01, "Stop when a pixel's memberships change by less than this on average.", at_least=0
    )
    window: int | None = option(None, WINDOW, kind=int, choices=WINDOWS)
    phi: PerChannel | None = measured(PHI, above=0)
    xi: PerChannel | None = measured(XI, at_least=0)
    neighbour_weight: float | None = option(
        None, "Weight of a pixel's neighbours. The paper's is 1; less keeps detail.", at_least=0
    )
    smoothness: float | None = option(
        None, "With sharp edges: how strongly a pixel follows its neighbours' labels.", at_least=0
    )
    sigma: PerChannel | None = measured("Standard deviation of the noise.", at_least=0)
    impulse_rate: PerChannel | None = measured(
        "Share of the pixels that impulses have replaced.", at_least=0, below=1
    )
    passes: int | None = option(
        None, "With gradual edges: rounds of smoothing.", kind=int, at_least=0, below=13
    )
    blend: float | None = option(
        None, "With gradual edges: how much of the smoothing is used.", at_least=0, at_most=1
    )
    edges: str | None = option(
        None,
        "Whether classes are flat and meet at sharp edges, or fade into one another.",
        kind=str,
        choices=("sharp", "gradual"),
    )
    features: str | None = option(
        None,
        "What tells classes apart. By default, texture too once every class is painted.",
        kind=str,
        choices=("intensity", "texture"),
    )
    refine: bool = option(True, "Refine the boundaries and the residual after clustering.")
    background: bool = option(True, "Set apart a noise-free background, as of a stripped scan.")
    hot_pixels: bool = option(True, "Repair lone pixels far outside the image's range.")
    outliers: bool = option(True, "Keep a few outliers from taking a class that the rest needs.")
    rare_classes: bool = option(True, "Prefer a small distinct class to splitting a large one.")

    @property
    def may_use_texture(self) -> bool:
        if self.features:
            return self.features == "texture"
        return self.refine and self.edges != "sharp"
