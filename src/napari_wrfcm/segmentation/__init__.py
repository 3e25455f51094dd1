"""``segment``: ``api`` checks a ``request``, fits a ``model``, and applies it by ``tiling``."""
