"""One brush, which either teaches the classes or corrects a result."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, RadioButtons
from napari.layers import Labels

from napari_wrfcm.phantoms import TISSUES
from napari_wrfcm.plugin.layers.classes import Looks, looks_of, show_looks
from napari_wrfcm.plugin.layers.foreign_labels import brush_classes, copy_selected
from napari_wrfcm.plugin.layers.metadata import (
    CORRECTED_LABELS,
    CORRECTIONS,
    LABELS,
    MADE_FROM,
    PREVIEW,
    RUN,
    SEEDS,
    role_of,
)
from napari_wrfcm.plugin.layers.publishing import has_own_name
from napari_wrfcm.plugin.layers.runs import latest_results
from napari_wrfcm.plugin.layers.strokes import (
    adopt_reopened,
    all_strokes_of,
    follow,
    new_strokes,
    painted_labels,
    strokes_of,
    take_brush,
)
from napari_wrfcm.plugin.toolkit.controls import Note, button, in_a_row, narrow, swatch
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.widgets.inputs import Inputs
from napari_wrfcm.segmentation.class_model import MOST_CLASSES

TEACH, CORRECT = "Teach", "Correct"
TEACH_KEY, CORRECT_KEY, NEXT_KEY = "Shift+T", "Shift+C", "Shift+N"


class Brush(Container[Any]):
    """While it is in hand, its mode and its class are those of the layer that is being painted."""

    def __init__(
        self, panel: Panel, inputs: Inputs, result: Callable[[], Labels | None], messages: Runner
    ) -> None:
        self._panel, self._viewer, self._inputs = panel, panel.viewer, inputs
        self._result, self._messages = result, messages
        self.button = button("Paint", "Take the brush. Ctrl+Z undoes a stroke.", self.take)
        self.mode = RadioButtons(
            choices=[TEACH, CORRECT],
            orientation="horizontal",
            tooltip=f"Teach ({TEACH_KEY}): show what each class is. The whole image follows.\n"
            f"Correct ({CORRECT_KEY}): mend the wrong region under a stroke, and nothing else.",
        )
        self.mode.value = TEACH
        self.mode.native.setStyleSheet("QGroupBox { margin: 0; padding: 0; border: none; }")
        self.mode.native.layout().setContentsMargins(4, 0, 4, 0)
        self._classes: Looks = {}
        self.chosen = narrow(
            ComboBox(
                choices=lambda _: [(f"{i} {one.name}", i) for i, one in self._classes.items()],
                tooltip=f"The class to paint. Or click its row in the table, press {NEXT_KEY} for "
                "the next, or Alt and its number.",
            )
        )
        self.hint = Note()
        row = in_a_row(self.button, self.mode, self.chosen)
        super().__init__(widgets=[row, self.hint], labels=False)
        self.margins = (0, 0, 0, 0)
        self._painted: tuple[object, list[int]] = (None, [])
        self.mode.changed.connect(self.take)
        self.chosen.changed.connect(self.choose)

    @property
    def shortcuts(self) -> dict[str, Callable[[], None]]:
        return {
            TEACH_KEY: lambda: self.take(TEACH),
            CORRECT_KEY: lambda: self.take(CORRECT),
            NEXT_KEY: lambda: self.choose(self.chosen.value % len(self._classes) + 1),
        } | {f"Alt+{n}": partial(self.choose, n) for n in range(1, 10)}

    @property
    def in_hand(self) -> Labels | None:
        active = self._viewer.layers.selection.active
        is_ours = active in (self._inputs.seeds.value, self._inputs.corrections)
        return active if is_ours else None

    def take(self, mode: str | None = None) -> None:
        self._messages.attempt(lambda: self._take(mode or self.mode.value))
        self.check()

    def choose(self, label: int) -> None:
        if label in self._classes:
            self.chosen.value = label
            if (layer := self.in_hand) is not None:
                layer.selected_label = label

    def check(self) -> None:
        inputs, layer, result = self._inputs, self.in_hand, self._result()
        self._adopt_reopened()
        is_correcting = layer is inputs.corrections if layer is not None else _can_correct(result)
        with self.mode.changed.blocked():
            self.mode.value = CORRECT if is_correcting else TEACH
        self._show_classes(self._looks(result, is_correcting))
        for strokes in (inputs.seeds.value, inputs.corrections):
            if strokes is not None and role_of(strokes) in (SEEDS, CORRECTIONS):
                show_looks(strokes, self._classes)
        for role in (SEEDS, CORRECTIONS):
            if strokes := strokes_of(inputs.layer, role, self._viewer.layers):
                follow(strokes, inputs.layer)
        if layer is not None and layer.selected_label in self._classes:
            with self.chosen.changed.blocked():
                self.chosen.value = layer.selected_label
        hint = self._whose() if layer is None else self._hint(layer, result, is_correcting)
        self.hint.say("\n".join(filter(None, [hint, *self._about_unused()])))

    def _take(self, mode: str) -> None:
        inputs, source, before = self._inputs, self._inputs.source(), self.in_hand
        role = SEEDS if mode == TEACH else CORRECTIONS
        if role == CORRECTIONS:
            result = self._result() or copy_selected(self._viewer, source, inputs.layers)
            if not _can_correct(result):
                raise ValueError(
                    "A lazy result cannot be corrected. Teach its classes, or crop the image."
                )
        self._adopt_reopened()
        layer = inputs.seeds.value if role == SEEDS else None
        layer = layer or strokes_of(source.layer, role, self._viewer.layers)
        layer = layer or new_strokes(self._viewer, source, role)
        if role == SEEDS:
            inputs.seeds.value = layer
        take_brush(self._viewer, source, layer)
        layer.selected_label = self.chosen.value or 1
        if before is not None:
            layer.brush_size = before.brush_size

    def _adopt_reopened(self) -> None:
        inputs = self._inputs
        try:
            adopted = adopt_reopened(inputs.source(), self._viewer.layers)
        except ValueError:  # The controls do not fit the image, which Run will say.
            return
        for layer in adopted:
            chosen = inputs.seeds.value
            if role_of(layer) == SEEDS and (chosen is None or not chosen.data.any()):
                inputs.seeds.value = layer
            if layer in (inputs.seeds.value, inputs.corrections):
                self._messages.say(f"'{layer.name}' was taken for this image's {role_of(layer)}.")

    def _looks(self, result: Labels | None, is_correcting: bool) -> Looks:
        """Take the result's names and colours, if it has as many classes as are asked for."""
        inputs, seeds = self._inputs, self._inputs.seeds.value
        if result is not None and role_of(result) == CORRECTED_LABELS:
            if is_correcting:
                looks = looks_of(result, last := brush_classes(result.metadata))
                return looks | {last: looks[last]._replace(name="background")}
            result = None
        found = 0 if result is None else brush_classes(result.metadata)
        count = len(TISSUES) if inputs.finds_brain else inputs.classes.value
        if is_correcting and found:
            count = found
        elif count < 2:  # "auto": there is always one more.
            count = min(max([1, found, *self._painted_on(seeds)]) + 1, MOST_CLASSES)
        if found == count and (is_correcting or role_of(result) != PREVIEW):
            return looks_of(result, count)
        looks = looks_of(seeds if seeds is not None and role_of(seeds) else None, count)
        if inputs.finds_brain:
            return {label: one._replace(name=TISSUES[label]) for label, one in looks.items()}
        return looks

    def _show_classes(self, looks: Looks) -> None:
        if looks == self._classes:
            return
        label = self.chosen.value
        with self.chosen.changed.blocked():
            self.chosen.native.clear()  # magicgui would move a renamed class to the end.
            self._classes = looks
            self.chosen.reset_choices()
            self.chosen.value = label if label in looks else 1
        for place, one in enumerate(looks.values()):
            self.chosen.native.setItemIcon(place, swatch(one.colour))

    def _painted_on(self, layer: Labels | None) -> list[int]:
        if layer is None or not isinstance(layer.data, np.ndarray):
            return []
        if (fingerprint := self._panel.fingerprints(layer)) != self._painted[0]:
            self._painted = fingerprint, painted_labels(layer.data)
        return self._painted[1]

    def _whose(self) -> str:
        """Strokes on another image's layer would seem to do nothing."""
        layers = self._viewer.layers
        active = layers.selection.active
        if active is None or role_of(active) not in (SEEDS, CORRECTIONS):
            return ""
        owners = (x for x in layers if x.unique_id == active.metadata[MADE_FROM])
        if (owner := next(owners, None)) in (None, self._inputs.layer):
            return ""
        return f"The selected strokes belong to '{owner.name}'. Choose that as the Image."

    def _about_unused(self) -> Iterator[str]:
        inputs = self._inputs
        for role, used, remedy in (
            (SEEDS, inputs.seeds.value, "Choose between them under More options > Input."),
            (CORRECTIONS, inputs.corrections, "The upper one counts."),
        ):
            for other in all_strokes_of(inputs.layer, role, self._viewer.layers):
                if used not in (None, other) and other.data.any():
                    yield f"⚠ '{other.name}' is not used, since '{used.name}' is. {remedy}"

    def _lacks_result(self, result: Labels | None) -> bool:
        """Tell a slice that has not been segmented, while others have."""
        if result is None or role_of(result) != LABELS:
            return False
        done = {
            x.metadata[RUN].where for x in latest_results(self._inputs.layer, self._viewer.layers)
        }
        with suppress(ValueError):  # The controls may not fit the image.
            return not done & {"", self._inputs.source().on_screen(self._viewer.dims).where}
        return False

    def _hint(self, layer: Labels, result: Labels | None, is_correcting: bool) -> str:
        if is_correcting and result is not None and not has_own_name(result):
            return f"'{result.name}' has been renamed, and so stays as it is. Press Run."
        if is_correcting and result in self._inputs.layers:
            return "The result is in use as a mask or as seeds, and so stays as it is."
        if is_correcting and self._lacks_result(result):
            return "This slice has no result yet. Press Run, and its corrections are made."
        if is_correcting:
            return "Paint the right class on a wrong region. The stroke spreads to its edges."
        if self._inputs.fixed:
            return "With Keep classes, a stroke changes only the pixels under it."
        if self._inputs.finds_brain:
            return "A long stroke moves its tissue's brightness. To mend a patch, use Correct."
        missing = [label for label in self._classes if label not in self._painted_on(layer)]
        if not missing or self._inputs.classes.value < 2:
            return "Add strokes where the classes come out wrong. Run, or tick Live preview."
        listed = ", ".join(map(str, missing[:8])) + " and more" * (len(missing) > 8)
        return f"Paint a stroke or two on every class, to teach its texture. Still to do: {listed}."


def _can_correct(result: Labels | None) -> bool:
    return result is not None and isinstance(result.data, np.ndarray)
