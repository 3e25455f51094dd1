"""The Brain Imaging Data Structure: finding a tree's scans, and describing their derivatives."""

import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from napari_wrfcm._files import read_json, replacing, write_json
from napari_wrfcm.io.formats import split_name
from napari_wrfcm.io.tsv import read_tsv

DESCRIPTION = "dataset_description.json"
PARTICIPANTS = "participants.tsv"
NAME = "napari-wrfcm"
CONTRASTS = ("T1w", "T2w", "PDw")  # the best first
DERIVED = ("space", "res", "den", "label", "desc")  # The last entities of a name, in their order
ABBREVIATIONS = ("CSF", "GM", "WM")
# Our labels are not in the standard's order, which ``mapping`` leads back to.
LOOKUP = """\
index	name	abbreviation	mapping
1	Cerebrospinal Fluid	CSF	3
2	Gray Matter	GM	1
3	White Matter	WM	2
"""


def tree_of(path: Path) -> Path | None:
    """Return the top of the tree, if a path is that, or one of its subjects or sessions."""
    top = Path.cwd() if path == Path() else path
    for level in ("ses-", "sub-"):
        top = top.absolute().parent if top.name.startswith(level) else top
    is_tree = (top / DESCRIPTION).is_file() or any(_anatomy_folders(top))
    return top.absolute() if is_tree and path.is_dir() else None


def sessions(path: Path) -> list[Path]:
    """Return the ``anat`` folders of a tree, a subject or a session."""
    own, folders = path.absolute(), _anatomy_folders(tree_of(path) or path)
    return [path / one.relative_to(own) for one in folders if own in one.parents]


def scans(session: Path, suffixes: Sequence[str] = CONTRASTS) -> list[Path]:
    """Return the magnitude images of the first suffix that a session has."""
    for suffix in suffixes:
        if files := [path for path in sorted(session.glob("sub-*")) if _is_scan(path, suffix)]:
            return files
    return []


def partner(scan: Path, suffix: str) -> Path:
    """Return the other contrast that goes with a scan: the one named alike, or the only one."""
    others = scans(scan.parent, [suffix])
    alike = [other for other in others if split_suffix(other)[0] == split_suffix(scan)[0]]
    if len(found := alike or others) != 1:
        raise ValueError(f"Its session has {len(found)} {suffix} scans, and one is needed.")
    return found[0]


def split_suffix(path: Path) -> tuple[str, str]:
    entities, _, suffix = split_name(path)[0].rpartition("_")
    return entities, suffix


def entity(name: str, key: str) -> str:
    """Return a part of a file's name, as "sub-01" for the key "sub", or "" if it has none."""
    found = re.search(rf"(?:^|_)({key}-[A-Za-z0-9+]+)(?=[_.]|$)", name)
    return found[1] if found else ""


def entities(name: str) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9+]+)(?=[_.]|$)", name))


def joined(stem: str, ending: str) -> str:
    """Name a derivative of a derivative, in which no entity may occur twice or out of its order.

    What the ending overrules goes into the description, so that two scans' names never meet.
    """
    folder, slash, name = stem.rpartition("/")
    source, own = entities(name), entities(ending)
    if not source.keys() & set(DERIVED) or own.keys() - set(DERIVED):
        return stem + ending
    overruled = [source.pop(key) for key in ("space", "res") if "space" in own and key in source]
    words = [source.pop("desc", ""), *overruled, own.pop("desc", "")]
    first, *others = [word for word in words if word] or [""]
    description = first + "".join(word[0].upper() + word[1:] for word in others)
    merged = source | own | ({"desc": description} if description else {})
    order = sorted(merged, key=lambda key: DERIVED.index(key) if key in DERIVED else -1)
    suffix = re.sub(r"^(_[a-z]+-[A-Za-z0-9+]+)*", "", ending)
    return folder + slash + "_".join(f"{key}-{merged[key]}" for key in order) + suffix


def agreement(mask: str, scan: str) -> int:
    """Count the entities that a mask shares with a scan. It is 0 if it is another scan's."""
    own, other = entities(mask), entities(scan)
    shared = own.keys() - {"desc", "label"}
    is_its = all(own[key] == other.get(key) for key in shared) and own.get("space") == other.get(
        "space"
    )
    return len(shared) * is_its


def may_go_together(name: str, other: str) -> bool:
    """Tell whether two files' names do not give them different subjects or sessions."""
    pairs = ((entity(name, key), entity(other, key)) for key in ("sub", "ses"))
    return all(a == b or not (a and b) for a, b in pairs)


def read_participants(tree: Path) -> dict[str, dict[str, str]]:
    """Return what the tree says of each subject."""
    if not (path := tree / PARTICIPANTS).is_file():
        return {}
    return read_tsv(path, "participant_id", spelt=lambda name: f"sub-{name.removeprefix('sub-')}")


def read_names(path: Path) -> dict[int, str]:
    """Read the name of each label from a lookup table."""

    def whole(index: str) -> str:
        if not re.fullmatch(r"[0-9]{1,18}(\.0*)?", index):
            raise ValueError(f"the index {index!r} is not a whole number.")
        return str(int(index.partition(".")[0]))

    return {
        int(key): row["name"] for key, row in read_tsv(path, "index", "name", spelt=whole).items()
    }


def describe_derivatives(folder: Path, credit: str, ignored: Iterable[str]) -> None:
    """Write the files at the top of a tree of derivatives, unless the tree is another's."""
    if (folder / DESCRIPTION).exists() and not is_ours(folder / DESCRIPTION):
        raise ValueError(
            f"{folder} is another BIDS dataset. Choose a folder of its own for the results, such "
            f"as derivatives/{NAME}."
        )
    description = {
        "Name": "Brain tissues",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": NAME, "Version": version(NAME)}],
        "Acknowledgements": credit,
    }
    write_json(folder / DESCRIPTION, description)
    for name, text in (("dseg.tsv", LOOKUP), (".bidsignore", "\n".join([*ignored, ""]))):
        with replacing(folder / name) as temporary:
            temporary.write_text(text, "utf-8", newline="\n")


def _anatomy_folders(top: Path) -> list[Path]:
    return sorted([*top.glob("sub-*/anat"), *top.glob("sub-*/ses-*/anat")])


def _is_scan(path: Path, suffix: str) -> bool:
    entities, own = split_suffix(path)
    is_magnitude = "_part-" not in entities or "_part-mag" in entities
    return own == suffix and split_name(path)[1] == "nii" and is_magnitude


def is_ours(description: Path) -> bool:
    try:
        return bool(read_json(description)["GeneratedBy"][0]["Name"] == NAME)
    except (ValueError, LookupError, TypeError, OSError):
        return False
