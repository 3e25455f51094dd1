"""The library's entry point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_wrfcm._types import Progress, silent
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.published import run_as_published
from napari_wrfcm.segmentation.registry import DEFAULT
from napari_wrfcm.segmentation.request import DEFAULT_CLASSES, Request
from napari_wrfcm.segmentation.result import Segmentation
from napari_wrfcm.segmentation.segmenter import Segmenter
from napari_wrfcm.segmentation.tiling import apply_in_tiles


def segment(
    image: ArrayLike,
    n_classes: int | str = DEFAULT_CLASSES,
    *,
    model: ClassModel | None = None,
    method: str = "wrfcm",
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    color_space: str = "native",
    slice_axis: int | None = None,
    time_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    bias_correction: bool | None = None,
    seeds: ArrayLike | None = None,
    priors: ArrayLike | None = None,
    prior_weight: float = 0.3,
    init: ArrayLike | None = None,
    max_num_iter: int | None = None,
    tol: float | None = None,
    rng: int | np.random.Generator | None = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Segmentation:
    """Divide an image into classes of like intensity or colour, and estimate its noise.

    Parameters
    ----------
    image : ([Z,] Y, X) array, with an optional channel axis
        Of any real dtype. NaN and infinite pixels are left out and get label 0.
    n_classes : int or "auto"
        The number of classes, 4 by default. It counts the background, unless ``mask`` leaves
        that out.
    model : ClassModel, optional
        The classes of another result, which keep their values, numbers and colour space. Only
        the noise and the bias field are measured. A warning says if the image is unlike them.
    method : str
        A name in ``METHODS``.
    mask : ([Z,] Y, X) array, optional
        Non-zero pixels are clustered; the rest get label 0.
    channel_axis : int, optional
        The axis of ``image`` that holds its channels.
    color_space : "native" or "lab"
        "lab" clusters an RGB image in CIELAB. It is seldom needed.
    slice_axis : int, optional
        An axis of ``image`` that windows do not cross. The slices along it share their
        prototypes, so a label means the same in each. By default a volume is segmented in 3-D.
    time_axis : int, optional
        An extra axis of ``image``, treated as ``slice_axis`` is. The results keep it; ``mask``,
        ``seeds`` and ``priors`` may leave it out.
    spacing : sequence of float, optional
        The pixel size along each spatial axis. Farther neighbours count for less.
    bias_correction : bool, optional
        Fit and remove a bias field, as MRI and unevenly lit pictures have, if there is any. It is
        off by default, unless the ``model`` was made with it.
    seeds : ([Z,] Y, X) array, optional
        Painted labels from 1 to ``n_classes``, with 0 for unpainted. Each fixes its class's
        prototype and number, and shows its spread. Classes without seeds are found as usual.
    priors : (n_classes, [Z,] Y, X) array, optional
        A probability map for each class, in any common scale. Each fixes its class's prototype
        and number, and decides the pixels that are in doubt.
    prior_weight : float
        Memberships are multiplied by the priors to this power. With 0 the image alone decides.
    init : (n_classes, channels) array, optional
        Starting prototypes, in the image's units.
    max_num_iter, tol : optional
        When to stop iterating. Each method has its own defaults.
    rng : int or numpy.random.Generator
        Seeds the search for starting prototypes.
    progress : callable, optional
        Called now and then as ``progress(stage, share_done)``. Raise from it to cancel.
    **options
        The method's own options, which ``METHODS[method].options()`` describes.

    Returns
    -------
    Segmentation

    Raises
    ------
    ValueError
        If an argument is wrong, or the image cannot be divided into so many classes.

    References
    ----------
    C. Wang, W. Pedrycz, Z. Li and M. Zhou, "Residual-driven Fuzzy C-Means Clustering for Image
    Segmentation".
    """
    request = Request.of(
        image,
        n_classes,
        model=model,
        method=method,
        mask=mask,
        channel_axis=channel_axis,
        color_space=color_space,
        slice_axis=slice_axis,
        time_axis=time_axis,
        spacing=spacing,
        bias_correction=bias_correction,
        seeds=seeds,
        priors=priors,
        prior_weight=prior_weight,
        init=init,
        max_num_iter=max_num_iter,
        tol=tol,
        rng=rng,
        **options,
    ).in_memory()
    progress = progress or silent
    if request.method != DEFAULT:
        return run_as_published(request, progress)
    return apply_in_tiles(Segmenter.of(request, progress), request.scene, progress, request.cache)
