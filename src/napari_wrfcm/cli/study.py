"""The work of the brain command: each head's maps and record."""

import collections
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_wrfcm._arrays import marked
from napari_wrfcm._files import check_outputs, write_json
from napari_wrfcm._types import Array, Progress
from napari_wrfcm.analysis.measures import figures_over_time
from napari_wrfcm.batch.companions import Companions
from napari_wrfcm.batch.records import RECORD_ENDING, choices_in, differences
from napari_wrfcm.batch.results import Entry, ResultFolder
from napari_wrfcm.batch.running import Done
from napari_wrfcm.brain.atlas import CREDIT
from napari_wrfcm.brain.derivatives import TRANSFORM, atlas_space_endings, write_atlas_space
from napari_wrfcm.brain.figures import brain_facts
from napari_wrfcm.brain.regions import Parcellation
from napari_wrfcm.brain.registration import Registration
from napari_wrfcm.brain.result import BrainSegmentation, regions_of
from napari_wrfcm.brain.scan import Scan
from napari_wrfcm.brain.tissues import label_tissues
from napari_wrfcm.cli import cohort
from napari_wrfcm.cli.common import tell
from napari_wrfcm.cli.heads import Head
from napari_wrfcm.cli.methods_text import library_versions
from napari_wrfcm.image import remarks_of
from napari_wrfcm.io import bids
from napari_wrfcm.io.anatomy import upright
from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.images import is_volume, read_image, write_image
from napari_wrfcm.io.overview import save_overview
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.tables import class_rows
from napari_wrfcm.phantoms import TISSUES

OWN_RECORD = f"_dseg{RECORD_ENDING}"


@dataclass(kw_only=True)
class Study:
    heads: dict[Path, Head]
    folder: ResultFolder
    settings: Settings
    masks: Companions
    lesions: Companions
    hints: Hints
    atlas: Parcellation | None
    atlas_space: bool
    force: bool
    _participants: dict[str, dict[str, str]] = field(default_factory=dict)

    @contextmanager
    def writing(self) -> Iterator[None]:
        self.masks.check()
        self.lesions.check()
        self._check_lesion_masks()
        if tree := next(iter(self.heads.values())).tree:
            self._participants = bids.read_participants(tree)
        top = self.folder.path
        if not tree and bids.is_ours(top / bids.DESCRIPTION):
            raise ValueError(
                f"{top} holds the results of a BIDS tree. Give the folder of a subject or a "
                "session of that tree, or choose another place for the output."
            )
        with self.folder.writing():
            self._begin(is_tree=bool(tree))
            yield

    def _begin(self, *, is_tree: bool) -> None:
        top = self.folder.path
        if not (top / cohort.TABLE).exists():  # Without our table, they are another's.
            others = top / cohort.REPORT, top / cohort.REGIONS
            check_outputs(others, [], overwrite=self.folder.overwrite)
        if is_tree:
            own = (f"*{ending}" for ending in (OWN_RECORD, cohort.PICTURE, TRANSFORM))
            bids.describe_derivatives(
                top, CREDIT, [cohort.TABLE, cohort.REGIONS, cohort.REPORT, *own]
            )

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
        mask_path, lesion_path = (_companion(one, head) for one in (self.masks, self.lesions))
        endings, sidecars = self._endings(head, files, has_lesions=bool(lesion_path))
        further = (
            *files[1:],
            *filter(None, [lesion_path]),
            *(self.atlas.files if self.atlas else ()),
        )
        sources = [head.scan.parts or path, mask_path, *further]
        job = self.folder, head.scan.stem, self.settings, sources, endings, self.hints
        entry = Entry(*job, OWN_RECORD, joined=bids.joined if head.tree else operator.add)
        mended = None if mask_path else entry.earlier.get("mask")
        is_done = entry.is_done_with_its_own_mask if mended else entry.is_done
        if is_done and "icv" in entry.earlier:  # An earlier release's volumes differ.
            return entry.done_before
        entry.check()

        regions = self.masks.on(image, mask_path), self.lesions.on(image, lesion_path)
        mask, drawn = (marked(upright(one.data)) if one else None for one in regions)
        registration = Registration.of(scans, progress, drawn, force=self.force)
        result = label_tissues(registration, mask, progress, **self.settings.brain_arguments())
        notes = [*remarks_of(*images, *regions), *result.notes]
        notes += (
            f"{x.name} has no unit, so its voxels were taken as millimetres."
            for x in images
            if not x.space.unit
        )
        for given, own in ((self.masks, mask_path), (self.lesions, lesion_path)):
            if given.given and not own:
                notes.append(f"{given.given} has no {given.kind} for it, so none was used.")
        if mended:
            notes.append(f"Its earlier result had the mask {mended}, which was not given again.")

        entry.claim()
        for role, data in _maps(result):
            progress("Writing", 0)
            write_image(entry.outputs[role], image.with_data(upright(data)))
        if self.atlas_space:
            write_atlas_space(result, entry.outputs, progress)
        for role, content in sidecars.items():
            write_json(entry.outputs[role], content)
        shown = registration.channels, result.labels, result.lesions, scans[0].spacing.tolist()
        save_overview(entry.outputs["picture"], *shown)
        [figures] = figures_over_time(result.labels, registration.channels, None, list(TISSUES))
        entry.finish(
            result,
            classes=class_rows(result.prototypes, figures, scans[0].voxel_ml, "ml"),
            **brain_facts(result),
            regions=regions_of(result, self.atlas),
            contrasts=[file.name for file in files],
            stripped=registration.is_stripped,
            mask=mask_path and mask_path.name,
            lesion_mask=lesion_path and lesion_path.name,
            atlas=self.atlas and self.atlas.files[0].name,
            libraries=library_versions(),
            notes=notes,
        )
        return Done(cohort.in_words(brain_facts(result)), notes, result.warnings)

    def summarise(self, failures: dict[Path, str]) -> None:
        """List every finished result in the folder, and this run's failures."""
        records = {
            path.as_posix().removesuffix(OWN_RECORD): record
            for path, record in self.folder.records(lambda note: tell([note]))
            if "volumes" in record
        }
        # A corrected mask is part of one scan's data, and no other setting.
        choices = {
            stem: choices_in(one) | {"mask": "", "contrasts": str(len(one.get("contrasts", ())))}
            for stem, one in records.items()
        }
        for stem, text in (settings := differences(choices)).items():
            records[stem]["notes"] = [*records[stem].get("notes", ()), f"Its settings: {text}."]
        tell(
            [f"{cohort.TABLE} mixes results of different settings. Its remarks have each one's."]
            * bool(settings)
        )
        for path, cause in failures.items():
            if finished := records.get(stem := self.heads[path].scan.stem):
                remark = f"These are an earlier run's figures, since the last one failed: {cause}"
                finished["warnings"] = [remark, *finished["warnings"]]
            else:
                records[stem] = {"source": path.name, "warnings": [cause]}
        if records:
            cohort.write_summaries(self.folder.path, records, self._participants)

    def _check_lesion_masks(self) -> None:
        """No two people have the same lesions, and a mistyped name would leave all in."""
        if not self.lesions.given:
            return
        owners = collections.defaultdict(set)
        for path, head in self.heads.items():
            if own := _companion(self.lesions, head):
                owners[own].add(bids.entity(path.name, "sub") or path.name)
        if not owners:
            raise ValueError(f"{self.lesions.given} has the lesions of none of these scans.")
        if (count := max(map(len, owners.values()))) > 1:
            raise ValueError(
                f"{self.lesions.given} would serve as the lesions of {count} people. Give a "
                "folder, or a pattern such as {name}_lesions.nii.gz."
            )

    def _endings(
        self, head: Head, files: list[Path], *, has_lesions: bool
    ) -> tuple[dict[str, str], dict[str, Any]]:
        """Return how each output's name ends, and the content of those that BIDS asks for."""
        names = {"labels": "dseg", "mask": "desc-brain_mask"}
        names |= {tissue: f"label-{tissue}_probseg" for tissue in bids.ABBREVIATIONS}
        about: dict[str, Any] = {"mask": {"Type": "Brain"}}
        if has_lesions or self.settings.lesions:
            names["lesions"], about["lesions"] = "label-L_mask", {"Type": "Lesion"}
        suffixes = [bids.split_suffix(file)[1] for file in files]
        for number, suffix in enumerate(suffixes):
            end = f"_{suffix}" if head.tree else f"{number + 1}" * (number > 0)
            for kind in ("corrected", "bias", "residual"):
                if kind != "bias" or self.settings.bias_correction is not False:
                    names[f"{kind} {number}"] = f"desc-{kind}{end}"
                    about[f"{kind} {number}"] = {"SkullStripped": kind != "bias"}
        endings = {role: f"_{name}.nii.gz" for role, name in names.items()}
        endings["picture"] = cohort.PICTURE
        if self.atlas_space:
            endings |= atlas_space_endings(suffixes[0] if head.tree else "scan")
        if not head.tree:
            return endings, {}
        if "res" in bids.entities(files[0].name):  # BIDS then asks what that stands for.
            about = {role: about.get(role, {}) | {"Resolution": "As its source"} for role in names}
        endings |= {f"about {role}": f"_{names[role]}.json" for role in about}
        return endings, {f"about {role}": content for role, content in about.items()}


def _companion(companions: Companions, head: Head) -> Path | None:
    """A file that is named for another subject or session is not this head's."""
    path = companions.path_for(head.scan)
    return path if path and bids.may_go_together(path.name, head.scan.path.name) else None


def _maps(result: BrainSegmentation) -> Iterator[tuple[str, Array]]:
    yield from {"labels": result.labels, "mask": result.mask}.items()
    yield from zip(bids.ABBREVIATIONS, result.fractions, strict=True)
    if result.lesions is not None:
        yield "lesions", result.lesions
    images = {"corrected": result.corrected, "bias": result.bias_field, "residual": result.residual}
    for kind, image in images.items():
        if image is not None:
            for number, contrast in enumerate(image.reshape(-1, *result.labels.shape)):
                yield f"{kind} {number}", contrast
