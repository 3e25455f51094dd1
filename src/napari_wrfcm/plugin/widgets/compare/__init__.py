"""The Compare panel: ``widget`` starts a ``job``, and shows its labels in a grid."""
