"""The choices of how to count objects, which Measure and Batch share."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence

from magicgui.widgets import CheckBox, ComboBox, LineEdit

from napari_wrfcm.analysis.counting import Counting
from napari_wrfcm.plugin.toolkit.controls import form, in_a_row, narrow
from napari_wrfcm.plugin.toolkit.panel import Panel

TOGETHER, NUMBERED = 0, -1  # in place of a class


class ClassBox(ComboBox):
    def __init__(self, offered: Callable[[], Mapping[int, str]]) -> None:
        self._offered, self._shown = offered, dict[int, str]()
        super().__init__(
            label="Objects of",
            tooltip="The class that the objects belong to.",
            choices=lambda _: [(name, label) for label, name in self._shown.items()],
        )
        narrow(self)

    @property
    def state(self) -> int | None:
        return self.value if self._shown else None

    def restore(self, label: int | None) -> None:
        """Without a choice, the first that is offered is shown."""
        offered = self._offered()
        if offered != self._shown:
            self.native.clear()  # magicgui would move a renamed class to the end.
            self._shown = dict(
                sorted(offered.items(), key=lambda item: (item[0] < 1, abs(item[0])))
            )
            self.reset_choices()
        if offered:
            self.value = label if label in offered else next(iter(offered))


class ObjectChoices:
    def __init__(
        self,
        panel: Panel,
        offered: Callable[[], Mapping[int, str]],
        owners: Callable[[], Sequence[Hashable]] = lambda: [None],
    ) -> None:
        self._memory, self._owners = panel.memory, owners
        self.of = panel.keep("objects of", ClassBox(offered), owners=owners)
        tooltip = "Divide objects that touch, where a neck shows between them."
        self.split = panel.keep(
            "split", CheckBox(text="Part touching ones", value=True, tooltip=tooltip)
        )
        tooltip = "Leave out objects that the edge of the image, or of its mask, cuts off."
        self.drop_border = panel.keep(
            "drop border", CheckBox(text="Drop those at the edge", tooltip=tooltip)
        )
        tooltip = (
            "Leave out objects with a smaller area or volume, in µm² if the pixel size is in µm. \n"
            "Left empty, only specks under a twentieth of a typical object go. 0 keeps them all."
        )
        self.min_size = panel.keep("min size", LineEdit(label="Smallest size", tooltip=tooltip))
        self.min_size.native.setPlaceholderText("automatic: without specks")
        self.switches = in_a_row(self.split, self.drop_border)
        self.switches.label = ""
        self.form = form(self.of, self.min_size, self.switches)

    def counting(self) -> Counting:
        if self.of.state is None:
            raise ValueError("There is no class to count yet.")
        text = self.min_size.value.strip()
        try:
            least = float(re.sub(r",(?!\d{3}$)", ".", text)) if text else None
        except ValueError:
            raise ValueError(
                f"Smallest size must be a number such as 12.5, not {text!r}."
            ) from None
        self._memory["objects of", self._owners()[0]] = self.of.value  # The next image has it too.
        return Counting(self.of.value or None, self.split.value, least, self.drop_border.value)


def class_choices(labels: Sequence[int], names: Mapping[int, str]) -> dict[int, str]:
    return {label: f"class {label} {names.get(label, '')}".strip() for label in labels}
