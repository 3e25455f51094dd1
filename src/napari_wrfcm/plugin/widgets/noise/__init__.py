"""The Simulate noise panel: ``widget`` starts a ``job``, which makes a noisy copy."""
