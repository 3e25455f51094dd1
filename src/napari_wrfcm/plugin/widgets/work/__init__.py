"""Save the work in a viewer, and open it again: its ``files``, ``layers`` and ``choices``."""
