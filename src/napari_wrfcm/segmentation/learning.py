"""Put what a fit has learnt about the classes into the image's own units."""

import numpy as np

from napari_wrfcm.segmentation.class_model import ClassModel, LearntClass
from napari_wrfcm.segmentation.model import Model
from napari_wrfcm.stages.classes.likeness import Peaks
from napari_wrfcm.stages.refine.gradual_edges import GradualEdges


def class_model(model: Model) -> ClassModel:
    if model.kept:
        return model.kept.model
    calibration, clustered, values = model.calibration, model.start.clustered, model.class_values
    found = Peaks.of(model.histogram, model.levels)
    peaks, (spreads, widths) = values.copy(), np.zeros((2, *values.shape))
    peaks[clustered] = calibration.to_image(found.centres.T).T
    widths[clustered] = found.widths * calibration.step
    thick = np.zeros(len(values), bool)
    if isinstance(model.edges, GradualEdges):
        spreads[clustered] = model.edges.spreads * calibration.step
        thick[clustered] = model.edges.thick
    rows = [list(map(tuple, table.tolist())) for table in (values, spreads, peaks, widths)]
    flags = thick.tolist(), [i not in clustered for i in range(len(values))]
    classes = list(map(LearntClass._make, zip([""] * len(values), *rows, *flags, strict=True)))
    units = calibration.units
    return ClassModel(
        classes=tuple(classes[i] for i in np.argsort(model.numbers)),
        color_space=model.arguments["color_space"],
        limits=(float(units.low.min()), float((units.low + units.span).max())),
        bias_correction=model.bias is not None,
        edges=model.edges.parameters["edges"] if model.edges else "unknown",
        has_outliers=model.outlier_share > 0,
        strays=min(found.strays(model.histogram) + model.outlier_share, 1),
    )
