"""A small volume, and MINC files of it."""

import numpy as np
from scipy.io import netcdf_file

XYZ = np.arange(4 * 5 * 6, dtype=np.int16).reshape(4, 5, 6) * 7  # on RAS axes
AFFINE = np.array([[1.0, 0, 0, -10], [0, 2, 0, -20], [0, 0, 3, -30], [0, 0, 0, 1]])


def write_minc1(path):
    with netcdf_file(path, "w") as file:
        for axis, name in reversed(list(enumerate(["xspace", "yspace", "zspace"]))):
            file.createDimension(name, XYZ.shape[axis])
            space = file.createVariable(name, "d", ())
            space.spacing, space.step, space.start = (
                "regular__",
                AFFINE[axis, axis],
                AFFINE[axis, 3],
            )
        for name in ("image-max", "image-min"):
            file.createVariable(name, "d", ())
        file.createVariable("image", "f", ("zspace", "yspace", "xspace"))[:] = XYZ.T
