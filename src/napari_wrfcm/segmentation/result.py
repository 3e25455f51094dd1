"""What a segmentation gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

from napari_wrfcm._types import Array
from napari_wrfcm.segmentation.class_model import ClassModel


class Deferred(NamedTuple):
    """Stands for an attribute until it is first read."""

    compute: Callable[[], Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Segmentation:
    """The result of ``segment``.

    Attributes
    ----------
    labels : uint8, (*spatial)
        1..c from dark to bright, unless seeds or priors number them. 0 where nothing was clustered.
    memberships : float32, (c, *spatial)
        They sum to 1 at each labelled pixel, and are 0 elsewhere. Those of a large image are
        computed when they are first read, which takes about half as long as ``segment`` did.
    prototypes : (c, channels)
        The value of each class, in the image's units.
    residual : float32, the image's shape
        The estimated noise, in the image's units. 0 where nothing was clustered.
    denoised : the image's shape
        ``image - residual``.
    bias_field : float32, the image's shape, or None
        With ``bias_correction``, the gain of the brightest class. Unless the camera has an offset,
        ``image / bias_field`` is the corrected image.
    corrected : the image's shape
        The image without its bias field, in its own units, whatever the camera's offset. Pixels
        that were not clustered stay as they are, and so do all without ``bias_correction``.
    n_iter, converged
        How many iterations the clustering took, and whether it then met ``tol``.
    objective, membership_change : (n_iter,)
        The objective, and the change that ``tol`` is compared with, at each iteration.
    parameters : dict
        All that was given, measured or chosen, ready for JSON. Each key is an argument of
        ``segment``.
    warnings : list of str
        What is doubtful about the result, in plain sentences. Empty if nothing is.
    model : ClassModel
        The classes, to save or to give to ``segment`` with another image.
    alternatives : list of ClassModel
        Other ways to split the image, the best first: ``segment(image, model=alternative)``.
    """

    labels: Array = field(repr=False)
    memberships: Array = field(repr=False)
    prototypes: Array
    residual: Array = field(repr=False)
    denoised: Array = field(repr=False)
    bias_field: Array | None = field(repr=False)
    corrected: Array = field(default=None, repr=False)  # type: ignore[arg-type]
    n_iter: int
    converged: bool
    objective: Array = field(repr=False)
    membership_change: Array = field(repr=False)
    parameters: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    model: ClassModel | None = field(default=None, repr=False)
    alternatives: list[ClassModel] = field(default_factory=list, repr=False)

    if not TYPE_CHECKING:  # It would let any misspelt attribute pass.

        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            if isinstance(value, Deferred):
                object.__setattr__(self, name, value := value.compute())
            return value

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}
