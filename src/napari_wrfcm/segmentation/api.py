"""The library's entry point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_wrfcm._types import Progress, silent
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.pooling import Pool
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
    """Divide an image into classes of like intensity, colour or texture, and estimate its noise.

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
        Painted labels from 1 to ``n_classes``, with 0 for unpainted. With every class painted,
        they teach each its colour and texture, unless ``features="intensity"``. With only some,
        they are evidence in proportion to their size. Painted pixels always keep their labels.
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
    )
    return fulfil(request, progress or silent)


def fit_together(
    images: Sequence[ArrayLike],
    n_classes: int | str = DEFAULT_CLASSES,
    *,
    seeds: Sequence[ArrayLike | None] | None = None,
    masks: Sequence[ArrayLike | None] | None = None,
    progress: Progress | None = None,
    **arguments: Any,
) -> ClassModel:
    """Find one set of classes for several images, to give to ``segment`` as its ``model``.

    Parameters
    ----------
    images : list of arrays
        Of one kind, and of any sizes.
    seeds, masks : list, optional
        An array or None for each image. A class may be painted on any of them.
    n_classes, progress, **arguments
        As for ``segment``.

    Returns
    -------
    ClassModel
        Its ``warnings`` say what to check about the classes.
    """
    if not isinstance(images, list | tuple) or not images:
        raise ValueError("images must be a list of one image or more.")
    if not arguments.keys().isdisjoint(("model", "mask", "priors")):
        raise ValueError("fit_together takes no model, mask or priors. Give masks as a list.")
    for name, given in (("seeds", seeds), ("masks", masks)):
        if given is not None and len(given) != len(images):
            raise ValueError(f"{name} needs an entry for each of the {len(images)} images.")
    pool = Pool(len(images))
    for i, image in enumerate(images):
        strokes, mask = (None if given is None else given[i] for given in (seeds, masks))
        try:
            pool.add(Request.of(image, n_classes, seeds=strokes, mask=mask, **arguments))
        except ValueError as error:
            raise ValueError(f"Image {i + 1}: {error}") from error
    return pool.fit(progress or silent)


def fulfil(request: Request, progress: Progress) -> Segmentation:
    request = request.in_memory()
    if request.method != DEFAULT:
        return run_as_published(request, progress)
    return apply_in_tiles(Segmenter.of(request, progress), request.scene, progress, request.cache)
