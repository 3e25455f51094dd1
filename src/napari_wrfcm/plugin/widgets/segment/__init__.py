"""The Segment panel: ``widget`` starts a ``job``, and ``summary`` shows its outcome."""
