"""The Batch widget."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, ComboBox, FileEdit, LineEdit

from napari_wrfcm.io.pixel_size import PixelSize
from napari_wrfcm.io.settings import BRAIN, Settings
from napari_wrfcm.io.tables import Row, write_csv
from napari_wrfcm.plugin.layers.classes import model_of
from napari_wrfcm.plugin.layers.metadata import LABELS, RECORD, RUN, role_of
from napari_wrfcm.plugin.layers.pixel_sizes import typed_size
from napari_wrfcm.plugin.layers.publishing import is_painted
from napari_wrfcm.plugin.layers.runs import results_of
from napari_wrfcm.plugin.toolkit.controls import Note, button, form, in_a_row, show_row
from napari_wrfcm.plugin.toolkit.jobs import Runner
from napari_wrfcm.plugin.toolkit.panel import TABLES, Panel
from napari_wrfcm.plugin.toolkit.readout import Readout
from napari_wrfcm.plugin.toolkit.sheets import Sheet
from napari_wrfcm.plugin.widgets.batch.folder import FolderJob
from napari_wrfcm.plugin.widgets.batch.open_images import OpenImages
from napari_wrfcm.plugin.widgets.batch.open_table import OpenTable
from napari_wrfcm.plugin.widgets.batch.table import Findings
from napari_wrfcm.plugin.widgets.fixed_classes import WITHOUT_EDITS, FixedClasses
from napari_wrfcm.plugin.widgets.inputs import PREVIEW_OFF, PREVIEWING, Inputs
from napari_wrfcm.plugin.widgets.object_choices import ObjectChoices, class_choices
from napari_wrfcm.plugin.widgets.pixel_size import PixelSizeField
from napari_wrfcm.plugin.widgets.segment.making import JobMaker
from napari_wrfcm.segmentation.class_model import names_by_label

OPEN, FOLDER = "All open images", "A folder"
RESULTS = "wrfcm results"
TOGETHER = "The classes are found in all images together. To name or teach them, segment one first."
KEPT = "What is finished stays. Run again to go on."


class BatchWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Batch")
        self.inputs = inputs = Inputs(self, shares_classes=True)
        self._jobs = JobMaker(self, inputs)
        self.images = self.keep(
            "batch of", ComboBox(label="Images", choices=[OPEN, FOLDER], tooltip="What to segment.")
        )
        self.source_folder = self._folder_field("Folder", "The folder of the images.", "")
        self.output = self._folder_field(
            "Results", "The folder for the labels and the tables.", f"'{RESULTS}', in that folder"
        )
        self.masks = self._folder_field(
            "Mask folder", "A folder with a mask for each image, named as the image is.", "optional"
        )
        tooltip = "Search the folders inside it too."
        self.recursive = self.keep("recursive", CheckBox(text="Subfolders too", tooltip=tooltip))
        tooltip = "Replace results that came from other classes, settings or files."
        self.overwrite = CheckBox(text="Replace earlier results", tooltip=tooltip)
        tooltip = "For every file, with its unit: 0.5 µm, or 2 x 0.5 x 0.5 µm for volumes."
        self.file_size = self.keep(
            "files' pixel size", LineEdit(label="Pixel size", tooltip=tooltip), self._typed_size
        )
        self.file_size.native.setPlaceholderText("each file's own")
        self.pixel_size = PixelSizeField(self, inputs, lambda: inputs.layer)
        tooltip = "Find new classes, which suit all the images, in place of a result's."
        self.together = self.keep("together", CheckBox(text="Find classes anew", tooltip=tooltip))
        tooltip = "Count and measure the objects of one class in each image."
        self.counts = self.keep("counts objects", CheckBox(text="Count objects", tooltip=tooltip))
        self.choices, self.about = ObjectChoices(self, self._offered), Note()
        self.run_button = button("Run on all", "Give every image the same classes.", self.run)
        self.export_button = button("Export…", "Save a row for each class.", self._ask_for_classes)
        self.objects_button = button(
            "Export objects…", "Save a row for each object.", self._ask_for_objects
        )
        self.runner, self.measuring = Runner(self.run_button, leaves=KEPT), Runner()
        self.summary, self.sheet = Note(), Sheet(most=8)
        self._open = OpenImages(self, inputs, self.runner)
        table = OpenTable(self, inputs.of, lambda: None if self.runner.busy else self._open.tour)
        self._readout = Readout(self.measuring, table.cache_key, table.job, self._show)
        self._of_folder: Findings | None = None
        self._asked: object = None
        self._drawn: Findings | None = None
        self._ended_preview = False
        self._switches = (
            in_a_row(self.recursive, self.overwrite),
            in_a_row(self.together, self.counts),
        )
        for row in self._switches:
            row.label = ""
        self._for_folder = (
            self.source_folder,
            self.output,
            self._switches[0],
            self.masks,
            self.file_size,
        )
        self.lay_out(
            form(
                self.images,
                *self._for_folder,
                inputs.mask,
                self.pixel_size.row,
                inputs.classes,
                self._switches[1],
            ),
            self.pixel_size,
            self.choices.form,
            self.about,
            in_a_row(self.run_button, self.export_button, self.objects_button),
            self.runner,
            self.measuring,
            self.sheet,
            self.summary,
        )

    @property
    def findings(self) -> Findings | None:
        return self._of_folder if self._is_folder else self._readout.value

    def arrange(self) -> None:
        for control in (*self._for_folder, self.inputs.mask):
            show_row(control, self._is_folder)
        show_row(self.pixel_size.row, not self._is_folder)
        show_row(self.inputs.classes, self._classes() is None)
        self.choices.form.native.setHidden(not self.counts.value)

    def check(self) -> None:
        self.inputs.check()
        self.pixel_size.check()
        self._readout.check()
        if self._of_folder and self._asked != self._folder_key():
            self._of_folder = None
        self._show(None)
        self.about.say(self._about_classes())

    def stop(self) -> None:
        self.runner.cancel(f"Cancelled, since the panel was closed. {KEPT}")

    def run(self) -> None:
        self.fingerprints.look_again()
        self.reset_choices()
        if self._is_folder:
            self._of_folder, self._asked = None, self._folder_key()
            self.runner.start(self._folder_job, self._folder_done, writes=True)
        else:
            self._ended_preview = bool(self.memory.pop((PREVIEWING, None), False))
            self.memory.changed.emit()
            self.runner.attempt(lambda: self._open.start(self._settings(), self._counting()))
        self.check()

    def export(self, path: Path) -> None:
        self._export(path, self._current().exported)

    def export_objects(self, path: Path) -> None:
        self._export(path, self._current().objects)

    @property
    def _is_folder(self) -> bool:
        return bool(self.images.value == FOLDER)

    def _folder_field(self, label: str, tooltip: str, placeholder: str) -> FileEdit:
        field = FileEdit(mode=FileDialogMode.EXISTING_DIRECTORY, label=label, tooltip=tooltip)
        field.choose_btn.text = "Choose…"
        field.line_edit.native.setPlaceholderText(placeholder)
        self.keep(f"batch {label}", field.line_edit)
        return field

    def _typed_size(self) -> str:
        layer = self.inputs.layer
        return str((layer and typed_size(layer, self.inputs.channel_axis.value)) or "")

    def _result(self) -> Any:
        """The last of the chosen image, or else of any."""
        layers = self.viewer.layers
        results = results_of(self.inputs.layer, layers) or [
            x for x in layers if role_of(x) == LABELS
        ]
        plain = (x for x in results if x.metadata[RECORD]["settings"]["n_classes"] != BRAIN)
        return max(plain, key=lambda x: x.metadata[RUN].started, default=None)

    def _classes(self) -> FixedClasses | None:
        if self.together.value:
            return None
        result = self._result()
        return self.inputs.fixed or (result and FixedClasses(model_of(result), result.name))

    def _about_classes(self) -> str:
        if (fixed := self._classes()) is None:
            return TOGETHER
        edits = f" {WITHOUT_EDITS}" * is_painted(self._result())
        return (
            f"Every image gets the {len(fixed.model.classes)} classes of '{fixed.origin}'.{edits}"
        )

    def _offered(self) -> dict[int, str]:
        """The brightest comes first."""
        fixed = self._classes()
        count = len(fixed.model.classes) if fixed else max(self.inputs.classes.value, 2)
        return class_choices(range(count, 0, -1), names_by_label(fixed.model if fixed else None))

    def _counting(self) -> Any:
        return self.choices.counting() if self.counts.value else None

    def _settings(self) -> Settings:
        if self.inputs.finds_brain:
            raise ValueError(
                "Set Find to Classes, in Segment. For the tissues of many heads, use the command "
                "napari-wrfcm brain."
            )
        settings, fixed = self._jobs.settings(), self._classes()
        if fixed is None:
            bias = None if self.inputs.layer is None else settings.bias_correction
            return replace(
                settings, model=None, n_classes=self.inputs.classes.n_classes, bias_correction=bias
            )
        return replace(
            settings, model=fixed.model, color_space=fixed.model.color_space, bias_correction=None
        )

    def _folder_job(self) -> FolderJob:
        folder, output, masks = map(_path_in, (self.source_folder, self.output, self.masks))
        for path in filter(None, (folder, masks)):
            if not path.is_dir():
                raise ValueError(f"There is no folder {path}.")
        if folder is None:
            raise ValueError("Choose the folder of the images.")
        layer, size = self.inputs.mask.value, self.file_size.value.strip()
        if layer is not None and masks:
            raise ValueError("Choose either one mask for all files, or a folder of masks.")
        region = layer and self.inputs.source().aligned(layer, is_mask=True)
        return FolderJob(
            folder,
            output or folder / RESULTS,
            self._settings(),
            np.asarray(region.data) if region else masks,
            PixelSize.parse(size) if size else None,
            self._counting(),
            recursive=self.recursive.value,
            overwrite=self.overwrite.value,
        )

    def _folder_key(self) -> object:
        """Return the choices that a folder's table stands for."""
        choices, fixed = self.choices, self._classes()
        controls: list[Any] = [
            self.source_folder,
            self.output,
            self.masks,
            self.recursive,
            self.file_size,
        ]
        controls += [self.counts, choices.of, choices.split, choices.min_size, choices.drop_border]
        classes = fixed.model if fixed else self.inputs.classes.value
        return [x.value for x in controls], classes, self.fingerprints(self.inputs.mask.value)

    def _folder_done(self, findings: Findings) -> None:
        self._of_folder = findings
        self.check()

    def _show(self, _: object) -> None:
        findings = self.findings
        self.export_button.enabled = findings is not None
        self.objects_button.enabled = bool(findings and findings.objects)
        if findings is not self._drawn:
            self._drawn = findings
            self.sheet.show_table(findings.shown() if findings else None)
            self.summary.say(
                *findings.lines() if findings else (), PREVIEW_OFF * self._ended_preview
            )

    def _current(self) -> Findings:
        self.fingerprints.look_again()
        self.check()
        if self._is_folder and self._of_folder is None:
            raise ValueError("There is no table yet. Press Run on all.")
        return self._of_folder if self._is_folder and self._of_folder else self._readout.current()

    def _export(self, path: Path, rows: Sequence[Row]) -> None:
        write_csv(path, rows)
        self.runner.say(f"Saved {path.name}.")

    def _ask_for_classes(self) -> None:
        self.ask_to(self.export, self.runner, "Export the classes", TABLES, self._name("classes"))

    def _ask_for_objects(self) -> None:
        self.ask_to(
            self.export_objects, self.runner, "Export the objects", TABLES, self._name("objects")
        )

    def _name(self, kind: str) -> str:
        folder = _path_in(self.source_folder) if self._is_folder else None
        return f"{folder.name if folder else 'all images'} {kind}.csv"


def _path_in(field: FileEdit) -> Path | None:
    text = field.line_edit.value.strip()
    return Path(text).expanduser().absolute() if text else None
