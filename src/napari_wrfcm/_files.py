"""Writing a file whole or not at all, and the JSON files that users edit."""

import codecs
import json
import re
import uuid
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

AnyPath = str | PathLike[str]

LARGEST_JSON = 2**22  # bytes, of any but a record, whose table may be of any length
RECORD = "napari-wrfcm result"
TEMPORARY = ".wrfcm-"


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """Give a temporary path, which takes the place of ``path`` only once it is whole."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {target.parent} to write {target.name} in.")
    # The ending is kept, since writers choose the format by it.
    temporary = target.with_name(
        f"{TEMPORARY}{uuid.uuid4().hex[:8]}{''.join(target.suffixes[-2:]).lower()}"
    )
    try:
        yield temporary
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def remove_temporaries(folder: Path) -> None:
    """Remove what ``replacing`` left in a folder when its process was killed."""
    for path in folder.glob(f"{TEMPORARY}{'[0-9a-f]' * 8}*"):
        path.unlink()


@contextmanager
def locked(lock: Path, subject: Path) -> Iterator[None]:
    """Be the only writer of a folder. The system lets go of the lock if the process is killed."""
    import filelock  # Slow to import, and reading needs none.

    lock.parent.mkdir(parents=True, exist_ok=True)
    held = filelock.FileLock(lock, blocking=False)
    try:
        held.acquire()
    except filelock.Timeout:
        raise ValueError(
            f"Another run is writing to {subject}. Wait for it, or choose another place."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # On Windows it is open, and filelock removes it.
            lock.unlink()
        held.release()


def identities(paths: Iterable[Path | None]) -> set[tuple[int, int]]:
    """Return what tells the files that exist apart, by whatever paths they are reached."""
    stats = (path.stat() for path in paths if path and path.exists())
    return {(stat.st_dev, stat.st_ino) for stat in stats}


def check_outputs(
    outputs: Iterable[Path | None],
    inputs: Iterable[Path | None],
    *,
    overwrite: bool,
    protected: Set[tuple[int, int]] = frozenset(),
) -> None:
    """Refuse, before any work is done, to replace an input, or any file unasked.

    ``protected`` holds the ``identities`` of further inputs.
    """
    own = identities(inputs)
    for path in outputs:
        if not (found := identities([path])):
            continue
        if found <= own or found <= protected:
            raise ValueError(f"{path} is an input. Choose another place for the output.")
        if not overwrite:
            raise ValueError(f"{path} exists. Add --overwrite to replace it.")


def printable(text: str) -> str:
    """Spell out the bytes of a file's name that are in another encoding, as in caf\\xe9."""
    return re.sub("[\ud800-\udfff]", lambda found: f"\\x{ord(found[0]) % 256:02x}", text)


def read_text(path: Path) -> str:
    """Read UTF-8, or UTF-16 with its byte-order mark, as Excel and Notepad save it."""
    content = path.read_bytes()
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_wide else "utf-8-sig")


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object in UTF-8, 16 or 32, with or without a byte-order mark."""
    with path.open("rb") as file:
        if path.stat().st_size > LARGEST_JSON and RECORD.encode() not in file.read(100):
            raise ValueError("it is far too large to be a file of napari-wrfcm.")
    try:
        content = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg})."
        ) from None
    except (UnicodeDecodeError, RecursionError):
        raise ValueError("it is not JSON text. Save it as UTF-8.") from None
    if not isinstance(content, dict):
        raise ValueError("it must hold one JSON object, in braces.")
    return content


def check_version(found: object, known: int) -> None:
    if isinstance(found, int) and found > known:
        raise ValueError(f"its version is {found}, not {known}. Update napari-wrfcm.")
    if found != known:
        raise ValueError(f"its version must be the number {known}, not {json.dumps(found)}.")


def write_json(path: AnyPath, content: dict[str, Any]) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r} appears twice. Keep one.")
        content[key] = value
    return content
