"""The Diagnostics panel: ``widget`` shows the ``plots`` that a result carries."""
