"""The keys that this plugin uses in a layer's metadata."""

FILE = "wrfcm_file"  # the Image that the layer, or its source, was read from
IS_MRI = "wrfcm_is_mri"
CLASS_NAMES = "wrfcm_class_names"
OFFSET = "wrfcm_offset"  # of a single slice within its source
WHOLE = "wrfcm_whole"  # the shape that a result would have if it covered its source
AXES = "wrfcm_axes"  # of a result, as an Image names them
IS_PREVIEW = "wrfcm_is_preview"
RECORD = "wrfcm"
