"""What the benchmarks share: the brain that they run on, memory readings and tables."""

import argparse
import resource
import sys
from pathlib import Path


def parser(description):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--data", type=Path, help="the folder of public data")
    return arguments


def load_brain(data, name="t1_pn9_rf20_reconstructed"):
    """Return a T1 volume and its tissues: BrainWeb's, or a generated one of that size."""
    from napari_wrfcm import add_noise, read_volume
    from napari_wrfcm.io.formats import brainweb
    from napari_wrfcm.phantoms import brain_phantom

    if data is None:
        clean, truth = brain_phantom((150, 190, 160))
        return add_noise(clean, rician=17), truth
    phantom = read_volume(data / "brainweb" / "phantom_1.0mm_normal_crisp.nii.gz")
    truth = brainweb.tissues(phantom.data, brainweb.label_names(phantom))
    return read_volume(data / "brainweb" / f"{name}.nii.gz").data, truth


def peak_bytes():
    """Return the most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def print_header(*names):
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
