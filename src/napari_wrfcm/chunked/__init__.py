"""Images larger than memory: fit once on a sample, then solve overlapping chunks on dask."""
