"""Measure what belongs to one image under a model: its bias field, its gain and its parameters."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.lattice.labels import nearest, strongest
from napari_wrfcm.methods.base import Problem, Step
from napari_wrfcm.methods.options import plain
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.segmentation.bias_correction import bias_corrected
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.exposure import Classes, Exposure, at_exposure
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.preparation import Preparation
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.stages import partial_volume
from napari_wrfcm.stages.edges import has_mixed_edges, leaves_only_noise
from napari_wrfcm.stages.histogram import gaps
from napari_wrfcm.stages.outliers import reject_outliers
from napari_wrfcm.stages.potts import Potts
from napari_wrfcm.stages.smoothing import measure_blend, passes_for, scatter_axes
from napari_wrfcm.stages.tuning import tune

MOST_OUTLIERS = 0.05  # of the pixels. More are a class that was not asked for, and no noise.
COMMON_VALUES = 4  # at least, for WRFCM to tell the impulses in a textured image by


class Diagnostics(NamedTuple):
    """Of the sample."""

    objective: list[float]
    change: list[float]
    converged: bool
    shares: Array  # of each of the classes
    unlike_share: float
    lost_seeds: float  # the share of the painted pixels that lie outside the mask


class Clustered(NamedTuple):
    """What WRFCM makes of the sample, or of a tile."""

    problem: Problem
    memberships: Array
    residual: Array

    @classmethod
    def of(cls, problem: Problem, step: Step) -> Self:
        assert step.residual is not None
        return cls(problem, step.memberships, step.residual)


@dataclass(frozen=True, kw_only=True)
class Adapted:
    preparation: Preparation
    classes: Classes
    prototypes: Array  # WRFCM's: the classes', unless texture tells those apart
    padding_label: int  # 0 if there is no padding
    outlier_threshold: float
    method: Wrfcm
    potts: Potts | None  # with sharp edges
    scatter: Array | None  # with gradual ones: the axes along which memberships are smoothed
    options: DefaultOptions  # as given, measured or chosen
    diagnostics: Diagnostics
    halo: int | Array  # how far away a pixel can still sway another's result, in practice
    texture_shares: tuple[float, ...] = ()  # of the classes that were taught

    def in_model_units(self, x: Array) -> Array:
        """Return calibrated ``(channels, pixels)`` as image values, at the model's exposure."""
        return self.classes.exposure.remove(self.preparation.calibration.to_image(x))


def adapt(
    model: ClassModel,
    prepared: Prepared,
    options: DefaultOptions,
    progress: Progress,
    *,
    bias_correction: bool,
) -> tuple[Adapted, Clustered]:
    calibration, padding = prepared.preparation.calibration, prepared.preparation.padding
    labels, padding_label = np.arange(1, len(model.classes) + 1, dtype=np.uint8), 0
    if padding:
        distance = np.abs(model.prototypes - padding.value.astype(float)).sum(axis=1)
        padding_label = int(distance.argmin()) + 1
        if model.classes[padding_label - 1].is_constant:
            labels = labels[labels != padding_label]
    classes = Classes.of(model, labels, calibration, Exposure(np.ones(len(calibration.scale))))
    axes = classes.axes
    if bias_correction:
        progress("Fitting the bias field", 0)
        prepared = bias_corrected(prepared, len(labels))
        classes = at_exposure(model, labels, prepared.histogram(axes), calibration)
    histogram = prepared.histogram(axes)

    grid, noise, prototypes = prepared.grid, prepared.preparation.noise, classes.prototypes
    has_outliers = options.outliers
    if options.features == "texture":
        # Such classes have no one value. WRFCM only denoises, and needs no strokes for that.
        options, has_outliers = replace(options, edges="gradual", refine=True), False
        prototypes = prepared.common_values(max(len(labels), COMMON_VALUES))
    is_rejecting = has_outliers and classes.modes.outlier_fraction(histogram) < MOST_OUTLIERS
    threshold = classes.modes.outlier_threshold if is_rejecting else np.inf
    x = reject_outliers(grid, prepared.x, prototypes, threshold)
    problem = prepared.preparation.problem(grid, x, prototypes)
    given = options.phi, options.xi, options.window, options.neighbour_weight
    method = tune(problem, prepared.repaired, noise, *given)
    method = replace(method, m=options.m, max_num_iter=options.max_num_iter, tol=options.tol)
    step, objective, change, converged = method.solve(problem, progress)

    progress("Refining", 0)
    owner, edges, potts = strongest(step.memberships), options.edges or model.edges, None
    if options.refine and edges == "unknown":
        edges = "sharp" if leaves_only_noise(grid, prepared.x, owner) else "gradual"
    if options.refine and edges == "sharp":
        potts = Potts.fit(problem, step.memberships, noise, options.smoothness, fixed=True)
        if not options.edges and has_mixed_edges(grid, prepared.x, owner, prototypes):
            potts = None  # This image is more blurred than the model's.
    chosen = dict(vars(method))
    chosen |= {"sigma": plain(noise.sigma * calibration.step), "impulse_rate": plain(noise.rate)}
    halo, scatter = 3 * method.reach, None  # Each filter adds its reach.
    if potts:
        chosen |= {"edges": "sharp", "smoothness": potts.smoothness}
        halo += potts.reach
    elif options.refine:
        passes, blend = options.passes, options.blend
        if blend is None and passes is None and options.sigma is None:
            blend = measure_blend(grid, prepared.repaired, owner, noise)
        if is_by_value := options.features != "texture":
            scatter = scatter_axes(histogram, histogram.owners(prototypes @ axes.T))
        if passes is None:
            passes = passes_for(
                grid, gaps(prototypes @ classes.axes.T).min() if is_by_value else np.inf
            )
        chosen |= {"edges": "gradual", "passes": passes, "blend": 1.0 if blend is None else blend}
        halo += passes * (1 if scatter is None else 3)
        halo += int(model.each("is_thick").any()) * (partial_volume.REACH + 1)
    else:
        halo *= 2  # Nothing after WRFCM hides its slight sway from afar.

    weights = histogram.counts / histogram.counts.sum()
    shares = np.bincount(nearest(histogram.values.T, classes.prototypes), weights, len(labels))
    unlike, lost = classes.modes.unlike_share(histogram), prepared.sample.lost_seeds
    adapted = Adapted(
        preparation=prepared.preparation,
        classes=classes,
        prototypes=prototypes,
        padding_label=padding_label,
        outlier_threshold=threshold,
        # Every tile takes as many iterations as the sample did, so that the tiles agree.
        method=replace(method, max_num_iter=len(change), tol=0),
        potts=potts,
        scatter=scatter,
        options=replace(options, **chosen),
        diagnostics=Diagnostics(objective, change, bool(converged), shares, unlike, lost),
        halo=halo,
    )
    return adapted, Clustered.of(problem, step)
