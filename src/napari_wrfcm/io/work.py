"""The file of saved work: a ZIP archive of one JSON text and the arrays that it names."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from napari_wrfcm._files import check_version, replacing

FORMAT, VERSION, ENDING = "napari-wrfcm work", 1, ".wrfcm"
TEXT, ARRAY = "work.json", "$array"


def write_work(path: Path, content: dict[str, Any]) -> None:
    """An array anywhere in the content becomes a file of its own, in NumPy's format."""
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):

        def stored(value: Any) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            name = f"{len(archive.namelist())}.npy"
            with archive.open(name, "w", force_zip64=True) as file:
                np.save(file, value, allow_pickle=False)
            return {ARRAY: name}

        text = json.dumps(
            {"format": FORMAT, "version": VERSION} | content, default=stored, indent=1
        )
        archive.writestr(TEXT, text)


def read_work(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:

            def loaded(part: dict[str, Any]) -> Any:
                if part.keys() != {ARRAY}:
                    return part
                with archive.open(part[ARRAY]) as file:
                    return np.load(file, allow_pickle=False)

            header = json.loads(text := archive.read(TEXT))
            if not isinstance(header, dict) or header.get("format") != FORMAT:
                raise KeyError(FORMAT)
            check_version(header.get("version"), VERSION)
            return dict(json.loads(text, object_hook=loaded))
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, json.JSONDecodeError) as error:
        raise ValueError(f"Cannot open {path.name}: it is damaged, or is no saved work.") from error
    except ValueError as error:
        raise ValueError(f"Cannot open {path.name}: {error}") from error
