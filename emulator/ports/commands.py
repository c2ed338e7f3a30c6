"""The command after ``--``, whether it runs on the host or in a guest."""

import os
import shutil
from collections.abc import Sequence

from i2clab.protocols.errors import InputError


def check_program(command: Sequence[str], example: str) -> None:
    if not command:
        raise InputError(f"no program is given; put it after --, like -- {example}")
    if shutil.which(command[0]) is None:
        state = "is not executable" if os.path.exists(command[0]) else "was not found"
        raise InputError(f"the program {command[0]} {state}; check its path and permissions")
