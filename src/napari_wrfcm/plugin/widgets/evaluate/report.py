"""A verdict in words and rows."""

import numpy as np

from napari_wrfcm.analysis.object_scores import ObjectScores
from napari_wrfcm.io.tables import Row, object_score_rows
from napari_wrfcm.plugin.layers.classes import names_of
from napari_wrfcm.plugin.toolkit.words import evenly
from napari_wrfcm.plugin.widgets.evaluate.job import Verdict

TIPS = {
    "Dice": "The overlap of the found and the true class. 100 is perfect. It is the paper's SDS.",
    "Outline": "95% of the found and the true outline lie this near each other (Hausdorff).",
    "Size": "The volume or area difference: how much larger the class was found than it is.",
    "Labelled": "The share of the true class that was labelled right: the paper's SA.",
    "MCC": "The Matthews correlation: 100 is perfect, and 0 is no better than chance.",
    "True": "Pixels of each true class, by the label that they were given.",
}


def headline(verdict: Verdict) -> str:
    agreement = verdict.agreement
    scored = "pixels outside the background" if agreement.skips_background else "pixels"
    right = f"{agreement.accuracy:.1%} of the {scored} are labelled right."
    return f"Mean Dice {agreement.dice:.1%}\n{right}"


def about_matching(verdict: Verdict) -> tuple[list[str], list[str]]:
    return verdict.agreement.about_matching(names_of(verdict.labels))


def object_headline(scores: ObjectScores) -> str:
    return (
        f"F1 {scores.f1:.1%}\n{scores.matched:,} of the {scores.true:,} true objects were found. "
        "An object is right if it shares over half of the area that it and a true one cover."
    )


def object_rows(scores: ObjectScores) -> list[Row]:
    [figures] = object_score_rows(scores)
    return [
        {"Score": name, "Value": evenly([value], 1)[0] if name.endswith("%") else f"{value:,}"}
        for name, value in figures.items()
    ]


def score_rows(verdict: Verdict) -> list[Row]:
    agreement, scores = verdict.agreement, verdict.agreement.scores
    columns = {
        "Class": np.array(_true_names(verdict), object),
        "Dice %": 100 * scores.class_sds,
        f"Outline error {agreement.truth.space.unit or 'px'}": verdict.distances,
        "Size error %": 100 * agreement.size_differences,
        "Labelled right %": 100 * scores.class_sa,
        "MCC %": 100 * scores.class_mcc,
    }
    cells = zip(*(column[agreement.counted].tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def confusion_rows(verdict: Verdict) -> list[Row]:
    """The columns are the result's labels, under its own names."""
    scores, names = verdict.agreement.scores, names_of(verdict.labels)
    places = {true: place for place, true in enumerate(scores.classes.tolist())}
    columns = {
        f"{label} {names.get(label, '')}".strip(): scores.confusion[:, places[true]]
        for label, true in scores.matching.items()
    }
    if scores.confusion.shape[1] > len(places):
        columns["other"] = scores.confusion[:, len(places) :].sum(axis=1)
    return [
        {"True \\ label": name} | {label: int(counts[i]) for label, counts in columns.items()}
        for i, name in enumerate(_true_names(verdict))
    ]


def exported_rows(verdict: Verdict) -> list[Row]:
    """Both tables in one, under a row for all classes."""
    agreement = verdict.agreement
    means = {
        "Dice %": agreement.dice,
        "Labelled right %": agreement.accuracy,
        "MCC %": agreement.mcc,
    }
    rows = [{"Class": "all"} | {name: 100 * mean for name, mean in means.items()}]
    scores = iter(score_rows(verdict))
    for counts, is_counted in zip(confusion_rows(verdict), agreement.counted, strict=True):
        (_, name), *cells = counts.items()
        own = next(scores) if is_counted else {"Class": name}
        rows.append(own | {f"Pixels labelled {label}": count for label, count in cells})
    return rows


def _true_names(verdict: Verdict) -> list[str]:
    """A class that the truth does not name takes the name of the label that stands for it."""
    scores, names = verdict.agreement.scores, names_of(verdict.labels)
    known = {true: names[label] for label, true in scores.matching.items() if label in names}
    known |= verdict.agreement.truth.class_names or {}
    return [known.get(true, str(true or "background")) for true in scores.classes.tolist()]
