"""The Measure panel: the ``classes`` and the ``objects`` of any Labels layer."""
