"""Set-up that needs nothing but Python: a local environment, and Debian's packages for a window."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

QT_AND_MESA = """
    fonts-dejavu-core libdbus-1-3 libegl1 libfontconfig1 libgl1 libgl1-mesa-dri libglib2.0-0
    libglx-mesa0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
    libxcb-render-util0 libxcb-shape0 libxcb-xfixes0 libxcb-xinerama0 libxkbcommon-x11-0
"""
XVFB = "xauth xvfb"


def run(*command, **options):
    code = subprocess.run([str(part) for part in command], check=False, **options).returncode
    if code:
        sys.exit(code)


def is_headless():
    return sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY"))


def install_debian(packages):
    """Install those of the packages that are missing. Other systems are left alone."""
    if not shutil.which("apt-get"):
        return
    listing = ["dpkg-query", "-W", "-f", "${db:Status-Status} ${Package} ${Provides}\n"]
    lines = subprocess.run(listing, capture_output=True, text=True, check=True).stdout.splitlines()
    present = {
        word.rstrip(",") for line in lines if line.startswith("installed") for word in line.split()
    }
    if missing := [name for name in packages.split() if name not in present]:
        print("Installing these system packages with apt-get:", *missing, flush=True)
        apt = [
            *(["sudo"] if os.geteuid() else []),
            "env",
            "DEBIAN_FRONTEND=noninteractive",
            "apt-get",
        ]
        run(*apt, "update", "-q")
        run(*apt, "install", "-q", "-y", "--no-install-recommends", *missing)


def install_python(*requirements):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-wrfcm needs Python 3.11 or later.")
    if not any(PYTHON.parent.glob("pip*")):
        if not importlib.util.find_spec("ensurepip"):
            install_debian("python3-venv")
        run(sys.executable, "-m", "venv", ENVIRONMENT)
    print(f"Installing into {ENVIRONMENT}. The first time takes a few minutes.", flush=True)
    run(PYTHON, "-m", "pip", "install", "--quiet", *requirements, cwd=ROOT)
