"""The Evaluate panel: ``widget`` starts a ``job``, and shows its scores."""
