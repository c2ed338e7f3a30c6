"""Takes the place of ziglang under Wine, where its Windows build does not run.

It leaves its arguments in a folder, where `cross_compiler.py` gives them to ziglang's Linux build.
"""

import json
import os
import sys
import time
from pathlib import Path

request = Path(os.environ["ZIG_REQUESTS"], f"{os.getpid()}.request")
reply = request.with_suffix(".reply")
draft = request.with_suffix(".draft")
draft.write_text(json.dumps(sys.argv[1:]))
draft.replace(request)
while not reply.exists():
    time.sleep(0.1)
status, errors = json.loads(reply.read_text())
reply.unlink()
print(errors, file=sys.stderr)
sys.exit(status)
