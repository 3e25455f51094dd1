"""From layers to arrays (``source``) and back (``publishing``), and napari's file hooks."""
