"""The masked grid, its windows and tiles, and the numba set-up. Start at ``grid.py``."""
