"""The paragraph that tells a paper's readers how a study's volumes were measured."""

from collections.abc import Callable, Sequence
from functools import cache
from importlib.metadata import version

from napari_wrfcm.batch.records import Record
from napari_wrfcm.brain.atlas import SPACE
from napari_wrfcm.brain.normalisation import VOXEL
from napari_wrfcm.segmentation.registry import DEFAULT

REFERENCES = (
    "Fonov V, Evans AC, Botteron K, Almli CR, McKinstry RC, Collins DL (2011). Unbiased average "
    "age-appropriate atlases for pediatric studies. NeuroImage 54(1), 313-327.",
    "Fonov VS, Evans AC, McKinstry RC, Almli CR, Collins DL (2009). Unbiased nonlinear average "
    "age-appropriate brain templates from birth to adulthood. NeuroImage 47, S102.",
    "Lowekamp BC, Chen DT, Ibáñez L, Blezek D (2013). The design of SimpleITK. Frontiers in "
    "Neuroinformatics 7, 45.",
    "Thirion JP (1998). Image matching as a diffusion process: an analogy with Maxwell's demons. "
    "Medical Image Analysis 2(3), 243-260.",
    "Wang C, Pedrycz W, Li Z, Zhou M (2021). Residual-driven fuzzy c-means clustering for image "
    "segmentation. IEEE/CAA Journal of Automatica Sinica 8(4), 876-889.",
)


@cache
def library_versions() -> list[str]:
    return [f"{name} {version(name)}" for name in ("NumPy", "SciPy", "SimpleITK", "nilearn")]


def methods_paragraph(records: Sequence[Record]) -> str:
    """Describe what was done to these scans. A step that only some had says to how many."""
    if not records:
        return ""

    def step(sentence: str, holds: Callable[[Record], object]) -> str:
        count = sum(bool(holds(record)) for record in records)
        some = f" ({count} of {len(records)} scans)" * (count < len(records))
        return f"{sentence}{some}." if count else ""

    def listed(values: Callable[[Record], Sequence[str]]) -> str:
        return ", ".join(sorted({value for record in records for value in values(record)}))

    def chosen(record: Record) -> list[str]:
        settings = record["settings"]
        changed = settings["options"] | {"slice_axis": settings["slice_axis"]}
        changed["method"] = None if settings["method"] == DEFAULT else settings["method"]
        return [f"{name} = {value}" for name, value in changed.items() if value is not None]

    libraries = listed(lambda one: one.get("libraries", ()))
    atlases = listed(lambda one: [one["atlas"]] if one.get("atlas") else [])
    sentences = [
        f"Scans were processed with {listed(lambda one: [one['software']])}"
        + f" ({libraries})" * bool(libraries)
        + ".",
        "The ICBM152 2009a nonlinear symmetric atlas (Fonov et al. 2009, 2011) was registered to "
        "each by an affine transform, and then by demons on a 4 mm grid (Thirion 1998; Lowekamp et "
        "al. 2013).",
        step("Further contrasts were aligned rigidly", lambda one: one.get("contrasts", [])[1:]),
        step(
            "The brain was extracted with the atlas's help",
            lambda one: not (one.get("mask") or one.get("stripped")),
        ),
        step("A given brain mask was used", lambda one: one.get("mask")),
        step(
            "Drawn lesions were left out of the registration and the fit, and counted as white "
            "matter",
            lambda one: one.get("lesion_mask"),
        ),
        step(
            "A smooth bias field was removed",
            lambda one: one["settings"]["bias_correction"] is not False,
        ),
        step(
            "Noise was removed by residual-driven fuzzy c-means (Wang et al. 2021). Each voxel was "
            "then modelled as a mixture of up to two of CSF, grey matter, white matter and "
            "non-brain, with the atlas as the prior, and volumes are the sums of these fractions",
            lambda one: one["settings"]["method"] == DEFAULT,
        ),
        step(
            "Volumes are the sums of a fuzzy clustering's memberships",
            lambda one: one["settings"]["method"] != DEFAULT,
        ),
        step(f"These settings were not the defaults: {listed(chosen)}", chosen),
        step(
            "Lesions were found as regions of white matter brighter in the FLAIR than grey "
            "matter, and counted as white matter",
            lambda one: one["settings"].get("lesions"),
        ),
        "The intracranial volume was measured inside the skull, or for a stripped scan estimated "
        "from the size of the atlas that fits the brain's outline.",
        step(
            f"Regions of {atlases} were carried onto the scans by the same registration",
            lambda one: one.get("atlas"),
        ),
        step(
            f"Tissue maps were resampled to {SPACE} space at {VOXEL} mm, plain and modulated by "
            "the Jacobian determinant",
            lambda one: any(SPACE in name for name in one["outputs"]),
        ),
        step("The software's refusal of a scan was overruled", lambda one: one.get("overruled")),
    ]
    return " ".join(filter(None, sentences))
