"""The keys that this plugin uses in a layer's metadata."""

VOLUME = "wrfcm_volume"  # the Volume that the layer, or its source, was read from
IS_MRI = "wrfcm_is_mri"
CLASS_NAMES = "wrfcm_class_names"
OFFSET = "wrfcm_offset"  # of a single slice within its source
IS_PREVIEW = "wrfcm_is_preview"
RECORD = "wrfcm"
