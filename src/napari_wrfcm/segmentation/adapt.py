"""Measure what belongs to one image under a model: its bias field, its gain and its parameters."""

from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from napari_wrfcm._types import Array, Progress
from napari_wrfcm.lattice.labels import nearest, strongest
from napari_wrfcm.methods.base import Problem
from napari_wrfcm.methods.options import plain
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.segmentation.bias_correction import bias_corrected, roughly_corrected
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.options import DefaultOptions
from napari_wrfcm.segmentation.preparation import Preparation
from napari_wrfcm.segmentation.prepared import Prepared
from napari_wrfcm.stages import partial_volume
from napari_wrfcm.stages.boundaries import Boundaries
from napari_wrfcm.stages.edges import has_mixed_edges, leaves_only_noise
from napari_wrfcm.stages.histogram import Histogram, gaps
from napari_wrfcm.stages.modes import Modes, rough_gain
from napari_wrfcm.stages.outliers import reject_outliers
from napari_wrfcm.stages.potts import Potts
from napari_wrfcm.stages.smoothing import measure_blend, passes_for, scatter_axes
from napari_wrfcm.stages.tuning import tune
from napari_wrfcm.stages.units import Calibration

MOST_OUTLIERS = 0.05  # of the pixels. More are a class that was not asked for, and no noise.
COMMON_VALUES = 4  # at least, for WRFCM to tell the impulses in a textured image by
SAME_EXPOSURE = 0.03  # Gains nearer to 1 fade out, since a class's mode is no surer than this.


class Classes(NamedTuple):
    """A model's classes in one image's calibrated units, without one that is only its padding."""

    labels: Array
    prototypes: Array  # (classes, channels)
    axes: Array  # (axes, channels)
    spreads: Array  # (classes, axes)
    modes: Modes
    gain: Array  # of each channel, relative to the model's image

    @classmethod
    def of(
        cls, model: ClassModel, labels: Array, calibration: Calibration, gain: Array
    ) -> "Classes":
        def each(name: str) -> Array:
            return np.asarray(model.each(name)[labels - 1])

        prototypes, modes = (
            calibration.from_image((each(name) * gain).T).T.astype(float)
            for name in ("prototype", "mode")
        )
        step = calibration.step / (1 if calibration.units.lab else gain)
        axes, spreads = np.eye(len(step)), each("spread")
        if model.axes:
            size = np.linalg.norm(axes := np.multiply(model.axes, step), 2)
            axes, spreads = axes / size, spreads / size
        else:
            spreads = spreads / step
        widths = (each("width") / step).clip(0, 1e9)
        return cls(labels, prototypes, axes, spreads.clip(0, 1e9), Modes(modes, widths), gain)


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
        return np.asarray(self.preparation.calibration.to_image(x) / self.classes.gain[:, None])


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
    classes = Classes.of(model, labels, calibration, np.ones(len(calibration.scale)))
    axes = classes.axes
    if bias_correction:
        progress("Fitting the bias field", 0)
        rough = roughly_corrected(prepared, len(labels)).histogram(axes)
        modes = _at_exposure(model, classes, rough, calibration).modes
        prepared = bias_corrected(prepared, modes.values)
        classes = _at_exposure(model, classes, prepared.histogram(axes), calibration)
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
    return adapted, Clustered(problem, step.memberships, cast(Array, step.residual))


def _at_exposure(
    model: ClassModel, classes: Classes, histogram: Histogram, calibration: Calibration
) -> Classes:
    """Scale the classes by the gain at which their modes meet the image's."""
    modes = model.each("mode")[classes.labels - 1]
    rough = rough_gain(histogram, lambda gains: calibration.from_image(modes.T[..., None] * gains))
    gain = np.full(modes.shape[1], rough)
    axis = None if calibration.units.lab else 0  # CIELAB has one gain for all channels.
    for _ in range(3):  # Least squares on the modes that the image has
        classes = Classes.of(model, classes.labels, calibration, gain)
        boundaries = Boundaries.between(classes.prototypes @ classes.axes.T, classes.spreads)
        owner = boundaries.owners(histogram.points)
        seen = Modes.of(histogram, owner, classes.modes.values)
        weighted = np.bincount(owner, histogram.flat_counts, len(modes))[:, None] * modes
        moment = (weighted * calibration.to_image(seen.values.T).T).sum(axis)
        mass = (weighted * modes).sum(axis)
        gain[:] = np.where(mass > 0, moment / np.maximum(mass, 1e-300), rough)
        gain = gain.clip(0.8 * rough, 1.25 * rough)
    gain **= np.clip(np.abs(np.log(gain)) / SAME_EXPOSURE - 1, 0, 1)
    return Classes.of(model, classes.labels, calibration, gain)
