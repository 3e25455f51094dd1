"""One module for each method, and the iteration that they share. Start at ``base.py``."""
