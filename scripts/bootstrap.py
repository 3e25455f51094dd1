"""Set-up that needs nothing but Python: a local environment, and Debian's packages for a window."""

import importlib.util
import os
import shutil
import subprocess
import sys
import time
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


def say(message):
    print(f"==> {message}", flush=True)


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
        say(f"Installing these system packages with apt-get: {' '.join(missing)}")
        sudo = ["sudo"] if os.geteuid() else []
        apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get"]
        run(*apt, "update", "-q")
        run(*apt, "install", "-q", "-y", "--no-install-recommends", *missing)


def install_python(*requirements):
    """Install into the local environment with uv, which shows its own progress."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-wrfcm needs Python 3.11 or later.")
    started = time.perf_counter()
    uv = _find_uv() or _install_uv()
    if not PYTHON.exists():
        run(uv, "venv", "--python", sys.executable, ENVIRONMENT)
    say(f"Installing the Python packages into {ENVIRONMENT}")
    run(uv, "pip", "install", "--python", PYTHON, *requirements, cwd=ROOT)
    say(f"Installed in {time.perf_counter() - started:.0f} s")


def _find_uv():
    return shutil.which("uv", path=PYTHON.parent) or shutil.which("uv")


def _install_uv():
    say(f"Installing uv into {ENVIRONMENT}")
    if not importlib.util.find_spec("ensurepip"):
        install_debian("python3-venv")
    run(sys.executable, "-m", "venv", ENVIRONMENT)
    run(PYTHON, "-m", "pip", "install", "--quiet", "uv")
    return _find_uv()
