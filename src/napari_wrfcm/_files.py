"""Writing a file whole or not at all, and the JSON files that users edit."""

import json
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

AnyPath = str | PathLike[str]

LARGEST_JSON = 2**22


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """Give a temporary path, which takes the place of ``path`` only once it is whole."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {target.parent} to write {target.name} in.")
    # The ending is kept, since writers choose the format by it.
    temporary = target.with_name(f".{uuid.uuid4().hex[:8]}{''.join(target.suffixes[-2:]).lower()}")
    try:
        yield temporary
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path | None], *, overwrite: bool
) -> None:
    """Refuse, before any work is done, to replace an input, or any file unasked."""
    protected = [path for path in inputs if path and path.exists()]
    for path in outputs:
        if path is None or not path.exists():
            continue
        if any(path.samefile(other) for other in protected):
            raise ValueError(f"{path} is an input. Choose another place for the output.")
        if not overwrite:
            raise ValueError(f"{path} exists. Add --overwrite to replace it.")


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object in UTF-8, 16 or 32, with or without a byte-order mark."""
    if path.stat().st_size > LARGEST_JSON:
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
