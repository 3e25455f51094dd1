"""What the default method adds to the paper: arrays in, arrays out.

They run in the order ``prepare``, ``classes``, ``tuning``, then WRFCM itself, then ``refine``.
``segmentation/model.py`` calls them, and each declares its own options.
"""
