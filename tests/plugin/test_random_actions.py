"""Whatever a user does, each figure equals one computed afresh from the layers."""

import re

import numpy as np
import pytest
from medpy.metric.binary import hd95
from panels import assert_shows, cells, sheet_cells
from qtpy.QtCore import QItemSelectionModel, Qt
from scipy.optimize import linear_sum_assignment

from napari_wrfcm import add_noise, correct_labels, segment
from napari_wrfcm.phantoms import TISSUES, brain_phantom

STEPS = 70
SPACING = (4.0, 3.0, 3.0)
PLACE = {"scale": SPACING, "units": ("mm",) * 3}
CLEAN, TRUTH = brain_phantom((20, 28, 24))


class User:
    def __init__(self, viewer, dock, rng):
        self.viewer, self.dock, self.rng = viewer, dock, rng
        self.open_truth()
        self.open_image()
        self.measure, self.batch = dock("Measure"), dock("Batch")
        self.batch.counts.value = True
        self.scoring, self.widget = dock("Evaluate"), dock("Segment")

    def pick(self, choices):
        return list(choices)[self.rng.integers(len(choices))] if len(choices) else None

    def paintable(self):
        return [x for x in self.viewer.layers if hasattr(x, "paint") and x.data.flags.writeable]

    def open_image(self):
        self.viewer.add_image(add_noise(CLEAN, rician=8, rng=self.rng), name="scan", **PLACE)

    def open_truth(self):
        metadata = {"wrfcm_class_names": TISSUES}
        self.viewer.add_labels(TRUTH.copy(), name="truth", metadata=metadata, **PLACE)

    def run(self):
        self.widget.classes.value = self.pick([2, 3, 4, 6])
        self.widget.run_button.native.click()

    def evaluate(self):
        self.scoring.run_button.native.click()

    def find_objects(self):
        page = self.measure.objects
        if page.choices.of.choices:
            page.choices.of.value = self.pick(page.choices.of.choices)
            page.run_button.native.click()

    def run_on_all(self):
        self.batch.run_button.native.click()

    def choose(self):
        widget, scoring = self.widget, self.scoring
        boxes = [widget.image, widget.mask, widget.scope, scoring.result, scoring.scope]
        box = self.pick([*boxes, self.measure.result, self.measure.image])
        box.value = self.pick(box.choices)

    def tick(self):
        boxes = self.widget.preview.switch, self.scoring.background, self.widget.keep_classes
        self.pick(boxes).native.click()

    def scroll(self):
        self.viewer.dims.set_current_step(self.viewer.dims.order[0], int(self.rng.integers(4, 16)))

    def roll(self):
        self.viewer.dims.roll()

    def paint(self):
        self.paint_on(self.pick(self.paintable()))

    def paint_on(self, layer):
        if layer:
            layer.paint(self.rng.integers(layer.data.shape), int(self.rng.integers(4)))

    def correct(self):
        self.widget.brush.take("Correct")
        self.paint_on(self.widget.inputs.corrections)

    def undo(self):
        if layer := self.pick([layer for layer in self.paintable() if layer.visible]):
            self.pick([layer.undo, layer.undo, layer.redo])()

    def delete(self):
        if layer := self.pick(self.viewer.layers):
            self.viewer.layers.remove(layer)
        for name, reopen in (("scan", self.open_image), ("truth", self.open_truth)):
            if not any(re.fullmatch(rf"{name}( \[\d+\])?", x.name) for x in self.viewer.layers):
                reopen()

    def select(self):
        self.viewer.layers.selection.active = self.pick(self.viewer.layers)

    def replace_pixels(self):
        if layer := self.widget.image.value:
            layer.data = add_noise(CLEAN, rician=12, rng=self.rng)

    def edit_class(self):
        if (table := self.widget.summary.table).rows:
            row = self.pick(range(len(table.rows)))
            table.item(row, 0).setCheckState(
                self.pick([Qt.CheckState.Checked, Qt.CheckState.Unchecked])
            )
            table.item(row, 1).setText(f"class {self.rng.integers(99)}")

    def merge(self):
        table, flags = self.widget.summary.table, QItemSelectionModel.SelectionFlag
        for row in range(min(len(table.rows), 2)):
            table.selectionModel().select(table.model().index(row, 0), flags.Select | flags.Rows)
        self.widget.summary.merge_button.native.click()

    def side_by_side(self):
        self.widget.summary.grid_button.native.click()

    def reopen_panel(self):
        self.viewer.window.remove_dock_widget(self.widget.native)
        self.widget = self.dock("Segment")

    def act(self):
        often = [
            self.run,
            self.evaluate,
            self.choose,
            self.tick,
            self.scroll,
            self.paint,
            self.undo,
            self.find_objects,
        ]
        seldom = [self.open_image, self.roll, self.delete, self.select, self.replace_pixels]
        seldom += [self.edit_class, self.merge, self.side_by_side, self.reopen_panel, self.correct]
        seldom += [self.run_on_all]
        action = self.pick(2 * often + seldom)
        action()
        return action.__name__


def box_of(layer):
    corner = np.rint(layer.translate / SPACING).astype(int)
    return tuple(slice(at, at + n) for at, n in zip(corner, layer.data.shape, strict=True))


def on_screen(viewer):
    axis = viewer.dims.order[0]
    at = round(viewer.dims.point[axis] / SPACING[axis])
    return tuple(slice(at, at + 1) if a == axis else slice(None) for a in range(3))


def in_volume(layer):
    volume = np.zeros(TRUTH.shape, int)
    volume[box_of(layer)] = layer.data
    return volume


def check_classes(viewer, widget):
    """Return whether there was a table to check."""
    if not (shown := cells(widget.summary.table)):
        return False
    layer = viewer.layers[re.search("'(.*)'", widget.summary.title.value)[1]]
    is_preview = widget.preview.switch.value
    box = on_screen(viewer) if is_preview else box_of(layer)
    labels, image = in_volume(layer)[box], widget.image.value.data[box]
    if is_preview:
        mask = widget.mask.value
        mask = mask and (in_volume(mask) if hasattr(mask, "paint") else mask.data)[box].squeeze()
        spacing = np.compress(np.array(labels.shape) > 1, SPACING)
        model = widget.inputs.model
        if lender := re.search("has the classes of '(.*)'", widget.summary.facts.value):
            model = viewer.layers[lender[1]].metadata["wrfcm_model"]
        afresh = segment(
            image.squeeze(), widget.classes.value, model=model, mask=mask, spacing=spacing
        )
        expected = afresh.labels
        if strokes := widget.inputs.corrections:
            strokes = strokes.data[box].squeeze()
            strokes = strokes * (expected > 0) * (strokes <= len(afresh.prototypes))
            expected = correct_labels(expected, image.squeeze(), strokes, spacing=spacing)
        np.testing.assert_array_equal(labels.squeeze(), expected)
    found = present = np.unique(labels[labels > 0])
    if kept := layer.metadata["wrfcm"]["parameters"].get("model"):
        present = np.union1d(found, range(1, len(kept["classes"]) + 1))
    counts = np.bincount(labels.ravel(), minlength=256)[present]
    pixel = np.prod(SPACING, where=np.array(labels.shape) > 1)
    [heading] = shown.keys() & {"Area mm²", "Volume ml", "Volume mm³"}
    assert heading.startswith("Area") == (1 in labels.shape)
    assert_shows(shown["Label"], present)
    assert_shows(shown[heading], counts * pixel / (1000 if heading.endswith("ml") else 1))
    assert_shows(shown["Share %"], 100 * counts / counts.sum())
    for column, figure in (("Mean", np.mean), ("Spread", np.std)):
        assert [bool(text) for text in shown[column]] == list(counts > 0)
        figures = [figure(image[labels == label], dtype=float) for label in found]
        assert_shows(list(filter(None, shown[column])), figures)
    names = dict(zip(layer.features.get("index", ()), layer.features.get("name", ()), strict=True))
    assert shown["Name"] == [names.get(label, "") for label in present]
    ticks = [widget.summary.table.item(row, 0).checkState() for row in range(len(present))]
    assert [tick == Qt.CheckState.Checked for tick in ticks] == [
        layer.get_color(x)[3] > 0 for x in present
    ]
    return True


def check_measures(measure):
    """Return whether there were objects to check."""
    layer, image = measure.result.value, measure.image.value
    for page, shown in (
        (layer, cells(measure.classes.table)),
        (measure.objects.layer, sheet_cells(measure.objects.sheet)),
    ):
        if not shown:
            continue
        labels, number = page.data, "Label" if "Label" in shown else "Object"
        present, counts = np.unique(labels[labels > 0], return_counts=True)
        pixel = np.prod(SPACING, where=np.array(labels.shape) > 1)
        [heading] = shown.keys() & {"Area mm²", "Volume ml", "Volume mm³"}
        assert_shows(shown[number], present)
        assert_shows(shown[heading], counts * pixel / (1000 if heading.endswith("ml") else 1))
        if image is not None:
            values = image.data[box_of(page)]
            assert_shows(shown["Mean"], [values[labels == x].mean(dtype=float) for x in present])
    if shown:
        assert measure.objects.headline.value.startswith(f"{len(present):,} object")
    return bool(shown)


def check_batch(viewer, batch):
    shown = sheet_cells(batch.sheet)
    for name in dict.fromkeys(shown.get("Image", ())):
        made = [
            x
            for x in viewer.layers
            if x.metadata.get("wrfcm_made_from") == viewer.layers[name].unique_id
        ]
        whole = [x for x in made if x.metadata["wrfcm_role"] == "labels" and 1 not in x.data.shape]
        result = max(whole, key=lambda x: x.metadata["wrfcm_run"].started)
        rows = [i for i, one in enumerate(shown["Image"]) if one == name]
        counts = [np.sum(result.data == int(shown["Class"][i].split()[0])) for i in rows]
        assert sum(counts) == np.count_nonzero(result.data)
        assert_shows([shown["Volume mm³"][i] for i in rows], np.prod(SPACING) * np.array(counts))
    return bool(shown)


def check_scores(viewer, scoring):
    if not (shown := cells(scoring.table)):
        assert not scoring.headline.value
        assert not any(layer.name.endswith("errors") for layer in viewer.layers)
        return False
    layer = scoring.result.value
    box = box_of(layer) if scoring.scope.value else on_screen(viewer)
    inside = np.zeros(TRUTH.shape, bool)
    inside[box_of(layer)] = True
    box = tuple(
        slice(i.min(), i.max() + 1) for i in np.indices(TRUTH.shape)[:, *box][:, inside[box]]
    )
    labels, truth = in_volume(layer)[box], in_volume(scoring.truth.value)[box]
    classes, found = np.unique(truth), np.unique(labels)
    if scoring.objects.value:
        assert_shows(shown["Value"][:1], [np.count_nonzero(found)])
        return True
    found = [*found, *[-1] * (len(classes) - len(found))]
    overlaps = [[np.sum((truth == c) & (labels == x)) for x in found] for c in classes]
    matched = [found[j] for j in linear_sum_assignment(overlaps, maximize=True)[1]]
    pairs = [(labels == x, truth == c) for c, x in zip(classes, matched, strict=True)]
    hits = [np.sum(a & b) for a, b in pairs]
    skipped = int(not scoring.background.value and classes[0] == 0 and len(classes) > 1)
    empty, pairs = sum(hits[:skipped]), pairs[skipped:]
    dice = [200 * np.sum(a & b) / (a.sum() + b.sum()) for a, b in pairs]
    spacing = np.compress(np.array(labels.shape) > 1, SPACING)
    edges = [hd95(a.squeeze(), b.squeeze(), spacing) if a.any() else np.inf for a, b in pairs]
    assert_shows(shown["Dice %"], dice)
    assert_shows(shown["Outline error mm"], edges)
    assert_shows(shown["Size error %"], [100 * (a.sum() / b.sum() - 1) for a, b in pairs])
    assert_shows(shown["Labelled right %"], [100 * a[b].mean() for a, b in pairs])
    accuracy = 100 * (sum(hits) - empty) / (truth.size - empty)
    assert_shows(re.findall(r"([\d.]+)%", scoring.headline.value)[:2], [np.mean(dice), accuracy])
    for errors in (layer for layer in viewer.layers if layer.name.endswith("errors")):
        assert errors.data.sum() == truth.size - sum(hits)
    return True


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.window), 1, 2, 3])
def test_every_figure_is_true(viewer, dock, settle, seed):
    user, checked = User(viewer, dock, np.random.default_rng(seed)), []
    measured = []
    user.run()
    settle()
    user.run_on_all()
    for _ in range(STEPS):
        # A user does not always wait for one thing to end before doing the next.
        print([user.act() for _ in range(user.pick([1, 1, 2]))])
        settle()
        checked.append((check_classes(viewer, user.widget), check_scores(viewer, user.scoring)))
        measured.append((check_measures(user.measure), check_batch(viewer, user.batch)))
        parts = user.measure.classes, user.measure.objects, user.batch, user.scoring
        for part in (user.widget, user.widget.summary, user.widget.correcting, *parts):
            assert "Unexpected" not in part.runner.message.value
    assert (np.sum(checked, axis=0) >= 10).all()
    assert (np.sum(measured, axis=0) >= 3).all()
