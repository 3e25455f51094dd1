"""The Batch panel: one set of classes for ``open_images`` or a ``folder``, and one ``table``."""
