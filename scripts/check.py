"""Install what the tests need, and run tox. Arguments go to tox."""

import shutil
import sys

from bootstrap import (
    PYTHON,
    QT_AND_MESA,
    ROOT,
    XVFB,
    install_debian,
    install_python,
    is_headless,
    run,
)

install_debian(f"{QT_AND_MESA} {XVFB}" if is_headless() else QT_AND_MESA)
if is_headless() and not shutil.which("xvfb-run"):
    sys.exit("The widget tests need a screen. Install Xvfb, Mesa and Qt's xcb libraries.")
install_python("tox>=4.22", "tox-uv")
screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24"] if is_headless() else []
run(*screen, PYTHON, "-m", "tox", *sys.argv[1:], cwd=ROOT)
