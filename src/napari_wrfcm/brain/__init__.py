"""``segment_brain``: place the atlas on a scan, find the brain, and label its tissues."""
