"""Controls that choose among the viewer's layers."""

from collections.abc import Callable, Hashable, Sequence
from enum import IntEnum
from typing import NamedTuple

from magicgui.widgets import Select
from napari.layers import Layer

from napari_wrfcm.plugin.toolkit.controls import OptionalChoice, narrow


class Interest(IntEnum):
    """What a chooser makes of a layer."""

    NONE = 0
    OFFERED = 1
    SUGGESTED = 2  # chosen for want of another
    FOLLOWED = 3  # chosen as soon as it appears


class Pick(NamedTuple):
    layer: Hashable
    among: frozenset[Hashable]


class LayerBox(OptionalChoice):
    """A layer whose ``edition`` has changed is as new as one that has just appeared."""

    def __init__(
        self,
        layers: Sequence[Layer],
        label: str,
        tooltip: str,
        interest: Callable[[Layer], int],
        *,
        optional: bool = False,
        edition: Callable[[Layer], Hashable] = lambda layer: layer.unique_id,
    ) -> None:
        self._layers, self._interest, self._optional = layers, interest, optional
        self._edition = edition
        self._shown: list[tuple[str, Layer | None]] = [("(none)", None)]
        super().__init__(label=label, tooltip=tooltip, choices=lambda _: self._shown)
        narrow(self)

    @property
    def state(self) -> Pick:
        among = frozenset(map(self._edition, self._layers))
        return Pick(self.value and self.value.unique_id, among)

    def restore(self, pick: Pick | None) -> bool:
        """Show the layers as they are now. Tell whether it has made a choice of its own."""
        pick = pick or Pick(None, frozenset())
        offered = {layer: rank for layer in self._layers if (rank := self._interest(layer))}
        best = sorted(
            (x for x in offered if offered[x] > Interest.OFFERED), key=offered.__getitem__
        )
        followed = [layer for layer in best if offered[layer] == Interest.FOLLOWED]
        new = [layer for layer in followed if self._edition(layer) not in pick.among]
        picked = [layer for layer in offered if layer.unique_id == pick.layer]
        chosen = [None, *(new or picked or ([] if self._optional else best))][-1]
        self._shown = [("(none)", None)] * (self._optional or chosen is None)
        self._shown += [(layer.name, layer) for layer in offered]
        self.reset_choices()
        self.value = chosen
        return bool(new) or chosen not in (None, *picked)


class LayerList(Select):
    def __init__(
        self, layers: Sequence[Layer], label: str, tooltip: str, accepts: Callable[[Layer], object]
    ) -> None:
        super().__init__(
            label=label,
            tooltip=tooltip,
            choices=lambda _: [(layer.name, layer) for layer in layers if accepts(layer)],
        )
        self.max_height = 70

    @property
    def state(self) -> list[Hashable]:
        return [layer.unique_id for layer in self.value]

    def restore(self, picked: Sequence[Hashable] | None) -> None:
        self.reset_choices()
        self.value = [x for x in self.choices if x is not None and x.unique_id in (picked or ())]
