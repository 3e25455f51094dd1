"""The keys that this plugin uses in a layer's metadata, and the roles of the layers it makes."""

from typing import Any

FILE = "wrfcm_file"  # the Image that the layer, or its source, was read from
IS_MRI = "wrfcm_is_mri"
CLASS_NAMES = "wrfcm_class_names"  # as the layer came. The user's own are in its features.
OFFSET = "wrfcm_offset"  # of a single slice within its source
WHOLE = "wrfcm_whole"  # the shape that a result would have if it covered its source
AXES = "wrfcm_axes"  # of a result, as an Image names them
IS_PREVIEW = "wrfcm_is_preview"  # and repeats one slice
ROLE = "wrfcm_role"
MADE_FROM = "wrfcm_made_from"  # the unique id of its source
RUN = "wrfcm_run"  # the Run that made it
MODEL = "wrfcm_model"  # the ClassModel of labels. Its names are in the features.
SPLITS = "wrfcm_splits"  # the models that the fit ranked, and the index of the one that is shown
UNCORRECTED = "wrfcm_uncorrected"  # labels as the run, or another tool, found them
BRAIN_RESULT = "wrfcm_brain"  # the BrainSegmentation of labels, and its Scan
COUNTED = "wrfcm_counted"  # of objects: how they were counted, and notes
DIAGNOSTICS = "wrfcm_diagnostics"
IS_SIZED = "wrfcm_is_sized"  # Its scale is a pixel size that was set in a panel.
RECORD = "wrfcm"

LABELS, RESIDUAL, PREVIEW, SEEDS, ERRORS = "labels", "residual", "preview", "seeds", "errors"
COMPARED, CORRECTIONS = "compared", "corrections"
NOISY, DENOISED, CORRECTED, BRAIN_MASK = "noisy", "denoised", "corrected", "brain mask"
LESIONS, OBJECTS, CORRECTED_LABELS = "lesions", "objects", "corrected labels"


def role_of(layer: Any) -> str | None:
    """Return what a layer of ours is, or None for the user's own."""
    return layer.metadata.get(ROLE) or None
