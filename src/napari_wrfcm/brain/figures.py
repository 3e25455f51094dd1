"""A brain's figures: what its record keeps, and its row in a table."""

from typing import Any

from napari_wrfcm.brain.regions import SIDES
from napari_wrfcm.brain.result import BrainSegmentation
from napari_wrfcm.io.tables import Row
from napari_wrfcm.phantoms import TISSUES

ICV, WITHOUT_CSF = "intracranial ml", "brain without CSF ml"


def brain_facts(brain: BrainSegmentation) -> dict[str, Any]:
    names = "volumes", "icv", "likeness", "lesion_load", "lesion_count", "overruled"
    return {name: getattr(brain, name) for name in names}


def volume_row(facts: dict[str, Any]) -> Row:
    """A record of an earlier release has only the tissues, and so fills only their columns."""
    volumes, icv = facts["volumes"], facts.get("icv")
    row = {f"{tissue} ml": volumes[tissue] for tissue in TISSUES.values()}
    total = sum(volumes.values())
    row |= {"brain with CSF ml": total, WITHOUT_CSF: total - volumes["CSF"]}
    if icv:
        row |= {ICV: icv} | {
            share_column(name): 100 * volumes[name] / icv for name in TISSUES.values()
        }
    if facts.get("lesion_load") is not None:
        row |= {"lesions ml": facts["lesion_load"], "lesion count": facts["lesion_count"]}
    for region in facts.get("regions", [])[: 2 * len(SIDES)]:  # Those of an atlas follow.
        name = region["region"]
        if name.endswith("ventricle"):
            row[f"{name} ml"] = region["CSF ml"]
        else:
            row |= {f"{name} {tissue} ml": region[f"{tissue} ml"] for tissue in TISSUES.values()}
    return rounded(row)


def share_column(tissue: str) -> str:
    return f"{tissue} % of intracranial"


def rounded(row: Row) -> Row:
    return {name: round(cell, 3) if isinstance(cell, float) else cell for name, cell in row.items()}
