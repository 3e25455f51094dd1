"""Reading and writing bytes safely."""

import bz2
import gzip
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil

TRUNCATED = "it is truncated. Download or copy it again."

POINTERS, LONGEST_POINTER = (b"version https://git-lfs", b"/annex/objects/"), 1024  # bytes

_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}


def memory_limit() -> int:
    """Return the most bytes that a file may unpack to. Reading it takes a second copy."""
    return int(psutil.virtual_memory().total) // 2


def require_memory(shape: tuple[int, ...], itemsize: int) -> int:
    """Return an array's size in bytes, if memory can hold it."""
    if any(n < 1 for n in shape):
        raise ValueError(f"its header gives the impossible shape {shape}. Get a fresh copy.")
    size = math.prod(map(int, shape)) * itemsize
    if size > memory_limit():
        raise ValueError(
            f"it claims {size / 2**30:,.1f} GiB (shape {shape}), more than memory can hold. "
            "If it is not damaged, convert it to Zarr."
        )
    return size


def unpack(path: Path, limit: int) -> bytes:
    """Return a file's first ``limit`` bytes. Its content, not its name, says how it is packed."""
    return b"".join(_chunks(path, limit))[:limit]


def unpack_whole(path: Path) -> bytes:
    """Return all of a file, having first measured it without keeping any."""
    limit = memory_limit()
    if sum(map(len, _chunks(path, limit))) > limit:
        raise ValueError("it unpacks to more than memory can hold. It may be damaged.")
    return unpack(path, limit)


def _chunks(path: Path, limit: int) -> Iterator[bytes]:
    with path.open("rb") as raw:
        opener = _OPENERS.get(raw.read(3), open)
    with opener(path, "rb") as stream:
        try:
            # Reading past the limit reaches the checksum of a file that ends there.
            while limit >= 0 and (chunk := stream.read1(2**20)):
                limit -= len(chunk)
                yield chunk
        except EOFError:
            raise ValueError(TRUNCATED) from None
        except gzip.BadGzipFile as error:
            if "Not a gzipped file" not in str(error):  # That is junk after a whole stream.
                raise


def require_file(path: Path) -> None:
    """Tell a file that is missing from one that has only not been fetched."""
    if path.is_symlink() and not path.exists():
        is_annexed = "annex" in (target := path.readlink()).parts
        raise FileNotFoundError(
            f"{path} is a broken link to {target}."
            + " Fetch it with datalad get or git annex get." * is_annexed
        )
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    if (
        path.is_file()
        and path.stat().st_size < LONGEST_POINTER
        and path.read_bytes().startswith(POINTERS)
    ):
        raise FileNotFoundError(f"{path} only stands in for its content. Fetch that with git.")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a parser raises on damaged content into a ValueError that names the file."""
    require_file(path)
    try:
        yield
    except (PermissionError, MemoryError, FileNotFoundError):
        raise
    except NotImplementedError as error:
        raise ValueError(
            f"Cannot read {path.name}: it is of an unsupported kind ({error})."
        ) from error
    except Exception as error:
        cause = str(error)
        if not (type(error) is ValueError and cause.endswith(".")):  # Not one of our own.
            cause = f"it is damaged, truncated or of another format ({cause}). Get a fresh copy."
        raise ValueError(f"Cannot read {path.name}: {cause}") from error
