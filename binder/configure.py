"""Gives Binder's Jupyter server the template and settings that ``trajlab dashboard`` gives its own."""

import shutil
import sys
from pathlib import Path

from trajlab.ui.launch import JUPYTER_DATA, VOILA_SETTINGS

prefix = Path(sys.argv[1] if len(sys.argv) > 1 else sys.prefix)
shutil.copytree(JUPYTER_DATA / "voila", prefix / "share/jupyter/voila", dirs_exist_ok=True)
(prefix / "etc/jupyter").mkdir(parents=True, exist_ok=True)
shutil.copyfile(VOILA_SETTINGS, prefix / "etc/jupyter/voila.json")
