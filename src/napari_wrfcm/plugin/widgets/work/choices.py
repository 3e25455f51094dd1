"""What the user has chosen in the panels, as plain data, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

from napari.layers import Layer

from napari_wrfcm.io.settings import Settings
from napari_wrfcm.plugin.toolkit.choosers import Pick
from napari_wrfcm.plugin.toolkit.memory import Memory
from napari_wrfcm.plugin.widgets.image_choices import LAST_MASKED
from napari_wrfcm.plugin.widgets.segment.making import JobMaker

# The file's names for choices, and the memory's
OF_LAYERS = {
    "mask": "mask",
    "seeds": "seeds",
    "lesions": "lesions",
    "measured_image": "measured image",
}
OF_VALUES = {
    "bias_correction": "bias",
    "color_space": "color_space",
    "channel_axis": "channel_axis",
    "force": "force",
    "scope": "scope",
    "learn_from_others": "learn from others",
    "objects_of": "objects of",
    "split": "split",
    "min_size": "min size",
    "drop_border": "drop border",
    "counts_objects": "counts objects",
}


def choices_of(memory: Memory, jobs: JobMaker, saved: Sequence[Layer]) -> dict[str, Any]:
    places: dict[Any, int] = {x.unique_id: place for place, x in enumerate(saved)}

    def of(owner: Any) -> dict[str, Any]:
        own = {name: value for (name, one), value in memory.items() if one == owner}
        found = {key: own[name] for key, name in OF_VALUES.items() if name in own}
        found |= {
            key: places.get(own[name].layer) for key, name in OF_LAYERS.items() if name in own
        }
        if "more_channels" in own:
            found["more_channels"] = [places[one] for one in own["more_channels"] if one in places]
        return found

    inputs = jobs.inputs
    return {
        "settings": jobs.settings().as_json(),
        "kept_from": inputs.fixed.origin if inputs.fixed else "",
        "image": places.get(inputs.layer and inputs.layer.unique_id),
        "last_masked": places.get(memory.get(LAST_MASKED)),
        "of_all": of(None) | {"scope": jobs.scope.value},
        "of_each": [of(layer.unique_id) for layer in saved],
    }


def restore_choices(
    memory: Memory, jobs: JobMaker, content: Mapping[str, Any], layers: Mapping[int, Layer]
) -> None:
    ids = {place: layer.unique_id for place, layer in layers.items()}

    def restore(owner: Any, own: Mapping[str, Any]) -> None:
        memory.update({(name, owner): own[key] for key, name in OF_VALUES.items() if key in own})
        for key in OF_LAYERS.keys() & own:
            memory[OF_LAYERS[key], owner] = Pick(ids.get(own[key]), frozenset())
        if "more_channels" in own:
            memory["more_channels", owner] = [
                ids[one] for one in own["more_channels"] if one in ids
            ]

    if content["image"] in layers:
        jobs.inputs.image.value = layers[content["image"]]
    others = {
        key: value for key, value in memory.items() if key[1] and key[0] in OF_VALUES.values()
    }
    jobs.apply(Settings(**content["settings"]), content["kept_from"])
    memory.update(others)  # Images that were open already keep theirs.
    restore(None, content["of_all"])
    for place, owner in ids.items():
        restore(owner, content["of_each"][place])
    memory[LAST_MASKED] = ids.get(content["last_masked"])
    memory.changed.emit()
