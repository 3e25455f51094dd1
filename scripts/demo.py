"""Install napari-wrfcm into .venv, and run its demo. Arguments go to `napari-wrfcm demo`."""

import sys

from bootstrap import PYTHON, QT_AND_MESA, install_debian, install_python, is_headless, run, say

if not is_headless():
    install_debian(QT_AND_MESA)
install_python("--editable", ".[all]")
say("Starting the demo. The first run compiles its kernels, which takes a few more seconds.")
run(PYTHON, "-m", "napari_wrfcm", "demo", *sys.argv[1:])
