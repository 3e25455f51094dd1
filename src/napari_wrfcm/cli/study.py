"""The work of the brain command: each head's maps, then one table and one report for all."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from napari_wrfcm._files import write_json
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.analysis.measures import figures_over_time
from napari_wrfcm.brain.atlas import CREDIT
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.result import BrainSegmentation
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.brain.tissues import label_tissues
from napari_wrfcm.cli.common import Done, check_outputs
from napari_wrfcm.cli.companions import Companions
from napari_wrfcm.cli.heads import Head
from napari_wrfcm.cli.results import RECORD_ENDING, Entry, ResultFolder
from napari_wrfcm.image import remarks_of
from napari_wrfcm.io import bids
from napari_wrfcm.io.anatomy import upright
from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.images import is_volume, read_image, write_image
from napari_wrfcm.io.report import Card, save_planes, write_report
from napari_wrfcm.io.settings import Settings, software
from napari_wrfcm.io.tables import Row, class_rows, write_csv
from napari_wrfcm.phantoms import TISSUES

TABLE, REPORT = "brain_volumes.csv", "report.html"
OWN_RECORD, PICTURE = f"_dseg{RECORD_ENDING}", "_overview.jpg"
STATUSES = ("failed", "doubtful", "passed")  # in the report's order


@dataclass
class Study:
    heads: dict[Path, Head]
    folder: ResultFolder
    settings: Settings
    masks: Companions
    hints: Hints

    def prepare(self) -> None:
        self.masks.check()
        self.folder.prepare(TABLE)
        if not (self.folder.path / TABLE).exists():  # A report without our table is another's.
            check_outputs([self.folder.path / REPORT], [], overwrite=self.folder.overwrite)
        if any(head.in_bids for head in self.heads.values()):
            ignored = TABLE, REPORT, f"*{OWN_RECORD}", f"*{PICTURE}"
            bids.describe_derivatives(self.folder.path, CREDIT, ignored)

    def run(self, path: Path, progress: Progress) -> Done:
        head = self.heads[path]
        files = head.files()
        progress("Reading", 0)
        images = [read_image(file, self.hints) for file in files]
        image = images[0]
        if image.is_labels and not head.is_named:
            return Done("skipped, since it holds labels")
        scans = [Scan.of(one) for one in images]
        if not all(map(is_volume, images)):
            raise ValueError("It has no orientation, as an MRI file has. Save it as NIfTI.")
        endings, sidecars = self._endings(head, files)
        mask_path = self.masks.path_for(head.scan)
        sources = [head.scan.parts or path, mask_path, *files[1:]]
        entry = Entry(
            self.folder, head.scan.stem, self.settings, sources, endings, self.hints, OWN_RECORD
        )
        if entry.is_done:
            return entry.done_before
        entry.check()

        given = self.masks.on(image, mask_path)
        notes = remarks_of(*images, given)
        mask = upright(given.data) if given else None
        registration = Registration.of(scans, progress)
        result = label_tissues(registration, mask, progress, **self.settings.brain_arguments())

        entry.claim()
        for role, data in _maps(result):
            progress("Writing", 0)
            write_image(entry.outputs[role], image.with_data(upright(data)))
        for role, content in sidecars.items():
            write_json(entry.outputs[role], content)
        save_planes(
            entry.outputs["picture"], scans[0].data, result.labels, scans[0].spacing.tolist()
        )
        [figures] = figures_over_time(result.labels, registration.channels, None, list(TISSUES))
        classes = class_rows(result.prototypes, figures, scans[0].voxel_ml, "ml")
        facts = {"volumes": result.volumes, "likeness": result.likeness, "notes": notes}
        entry.finish(result, classes=classes, **facts)
        return Done(_millilitres(result.volumes), notes, result.warnings)

    def summarise(self, failures: dict[Path, str]) -> None:
        """List every finished result in the folder, and this run's failures."""
        top = self.folder.path
        records = {
            path.as_posix().removesuffix(OWN_RECORD): record
            for path, record in self.folder.records(TABLE).items()
            if "volumes" in record
        }
        for path, cause in failures.items():
            records[self.heads[path].scan.stem] = {"source": path.name, "warnings": [cause]}
        if not records:
            return
        write_csv(top / TABLE, [_row(stem, records[stem]) for stem in sorted(records)])
        worst_first = sorted(records, key=lambda stem: (*_certainty(records[stem]), stem))
        cards = [_card(stem, records[stem], top) for stem in worst_first]
        write_report(top / REPORT, cards, f"Made by {software()}, for research, with the {CREDIT}.")
        typer.echo(f"Wrote {top / TABLE} and {top / REPORT}")

    def _endings(self, head: Head, files: list[Path]) -> tuple[dict[str, str], dict[str, Any]]:
        """Return how each output's name ends, and the content of those that BIDS asks for."""
        names = {"labels": "dseg", "mask": "desc-brain_mask"}
        names |= {tissue: f"label-{tissue}_probseg" for tissue in bids.ABBREVIATIONS}
        about: dict[str, Any] = {"mask": {"Type": "Brain"}}
        for number, file in enumerate(files):
            suffix = (
                f"_{bids.split_suffix(file)[1]}" if head.in_bids else f"{number + 1}" * (number > 0)
            )
            for kind in ("corrected", "bias", "residual"):
                if kind != "bias" or self.settings.bias_correction is not False:
                    names[f"{kind} {number}"] = f"desc-{kind}{suffix}"
                    about[f"{kind} {number}"] = {"SkullStripped": kind != "bias"}
        endings = {role: f"_{name}.nii.gz" for role, name in names.items()} | {"picture": PICTURE}
        if not head.in_bids:
            return endings, {}
        endings |= {f"about {role}": f"_{names[role]}.json" for role in about}
        return endings, {f"about {role}": content for role, content in about.items()}


def _maps(result: BrainSegmentation) -> Iterator[tuple[str, Array]]:
    yield from {"labels": result.labels, "mask": result.mask}.items()
    yield from zip(bids.ABBREVIATIONS, result.fractions, strict=True)
    images = {"corrected": result.corrected, "bias": result.bias_field, "residual": result.residual}
    for kind, image in images.items():
        if image is not None:
            for number, contrast in enumerate(image.reshape(-1, *result.labels.shape)):
                yield f"{kind} {number}", contrast


def _status(record: Row) -> str:
    return "failed" if "volumes" not in record else "doubtful" if record["warnings"] else "passed"


def _certainty(record: Row) -> tuple[int, float]:
    return STATUSES.index(_status(record)), record.get("likeness", 0)


def _millilitres(volumes: dict[str, float]) -> str:
    return ", ".join(f"{tissue} {ml:.0f} ml" for tissue, ml in volumes.items())


def _row(stem: str, record: Row) -> Row:
    row = {"file": record["source"], "result": stem, "status": _status(record)}
    volumes = record.get("volumes")
    for name in (*TISSUES.values(), "brain"):
        row[f"{name} ml"] = round(volumes.get(name, sum(volumes.values())), 2) if volumes else ""
    row["likeness"] = round(record["likeness"], 3) if volumes else ""
    return row | {"remarks": " ".join(record["warnings"])}


def _card(stem: str, record: Row, top: Path) -> Card:
    name = Path(stem).name
    if "volumes" not in record:
        return Card(name, _status(record), "", record["warnings"], None)
    figures = f"{_millilitres(record['volumes'])}. Likeness to the atlas: {record['likeness']:.2f}."
    return Card(name, _status(record), figures, record["warnings"], top / f"{stem}{PICTURE}")
