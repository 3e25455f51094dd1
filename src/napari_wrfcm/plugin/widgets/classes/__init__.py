"""The table of classes, which Segment and Measure share."""
