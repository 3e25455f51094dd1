"""BrainWeb on demand."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_wrfcm._types import Progress, silent

SITE = "https://brainweb.bic.mni.mcgill.ca/cgi/brainweb1"
CITATION = (
    "BrainWeb is the work of the McConnell Brain Imaging Centre, McGill University. Please cite "
    "Cocosco et al. 1997, Kwan et al. 1996 and 1999, and Collins et al. 1998."
)
MODALITIES = ("T1", "T2", "PD")
NOISE_LEVELS = (0, 1, 3, 5, 7, 9)
NON_UNIFORMITIES = (0, 20, 40)
PHANTOM = "phantom_1.0mm_normal_crisp"
LARGEST_DOWNLOAD = 2**26


def fetch_brainweb(
    modality: str = "T1", noise: int = 9, non_uniformity: int = 20, progress: Progress = silent
) -> tuple[Path, Path]:
    """Return the paths of a 1 mm normal brain and its phantom, downloading them if need be."""
    modality = modality.upper()
    _require("modality", modality, MODALITIES)
    _require("noise level", noise, NOISE_LEVELS)
    _require("non-uniformity", non_uniformity, NON_UNIFORMITIES)
    alias = f"{modality} ICBM normal 1mm pn{noise} rf{non_uniformity}"
    image = _fetch(alias, "raw_short", f"{alias.lower().replace(' ', '_')}.raws.gz", progress)
    return image, _fetch(PHANTOM, "raw_byte", f"{PHANTOM}.rawb.gz", progress)


def _require(name: str, value: object, allowed: Sequence[object]) -> None:
    if value not in allowed:
        raise ValueError(
            f"BrainWeb's {name} is one of {', '.join(map(str, allowed))}, not {value}."
        )


def _fetch(alias: str, encoding: str, name: str, progress: Progress) -> Path:
    # Imported here so that the command line can show the choices above without them.
    import pooch
    import requests

    from napari_wrfcm.io.files import reading
    from napari_wrfcm.io.formats import Hints
    from napari_wrfcm.io.formats.brainweb import read_raw

    query = {
        "do_download_alias": alias,
        "format_value": encoding,
        "zip_value": "gnuzip",
        "download_for_real": "[Start download!]",
    }

    def download(url: str, output: str, _: Any) -> None:
        """pooch keeps the file only if this returns."""
        progress(f"Downloading {name}", 0)
        with (
            requests.get(url, query, stream=True, timeout=60) as reply,
            Path(output).open("wb") as file,
        ):
            reply.raise_for_status()
            expected = int(reply.headers.get("content-length", 0))
            for chunk in reply.iter_content(2**16):
                file.write(chunk)
                if file.tell() > LARGEST_DOWNLOAD:
                    raise ValueError("it is far too large.")
                progress(f"Downloading {name}", min(file.tell() / (expected or 2**24), 1))
        with reading(Path(output)):
            read_raw(Path(output), Hints(), name=name)

    url = os.environ.get("NAPARI_WRFCM_BRAINWEB_URL", SITE)
    cache = Path(os.environ.get("NAPARI_WRFCM_CACHE") or pooch.os_cache("napari-wrfcm"))
    try:
        pooch.get_logger().setLevel("WARNING")
        return Path(pooch.retrieve(url, None, fname=name, path=cache, downloader=download))
    except requests.HTTPError as error:
        cause = f"the site answered with an error ({str(error).partition(' for url')[0]})"
    except (requests.ConnectionError, requests.Timeout):
        cause = "the site cannot be reached. Check the network"
    except requests.RequestException:
        cause = "the download was cut short"
    except ValueError:
        cause = "the site sent an error page or a part of the file, not the volume"
    raise ValueError(f"Cannot download {name}: {cause}. Nothing was kept; try again later.")
