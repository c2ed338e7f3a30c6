"""On Linux: compiles for Windows what the fake `ziglang` beside this file asks for."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path


def linux_path(argument: str) -> str:
    """Wine has drive C inside its prefix, and the whole file system as drive Z."""
    drives = f"{os.environ['WINEPREFIX']}/dosdevices"
    moved = re.sub(r"([A-Za-z]):\\", lambda drive: f"{drives}/{drive[1].lower()}:/", argument)
    return moved.replace("\\", "/")


while True:
    for request in Path(os.environ["ZIG_REQUESTS"]).glob("*.request"):
        arguments = map(linux_path, json.loads(request.read_text()))
        line = [sys.executable, "-m", "ziglang", *arguments, "-target", "x86_64-windows-gnu"]
        done = subprocess.run(line, capture_output=True, text=True, check=False)
        request.write_text(json.dumps([done.returncode, done.stderr]))
        request.replace(request.with_suffix(".reply"))
    time.sleep(0.1)
