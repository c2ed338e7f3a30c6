"""What a compiler needs to build a program against a shim."""

import os
from glob import glob

from i2clab.emulator.ports.shims.generated import stm32_header_folder, wrapper_folder

FOLDER = os.path.dirname(os.path.abspath(__file__))
SHIMS = ("arduino", "stm32", "pico", "esp-idf")
COVERAGE_FLAG = "-fsanitize-coverage=trace-pc,trace-cmp"


def compiler_flags(shim: str) -> list[str]:
    """A project's own header comes before one of the same name in the shim's ``fallback``."""
    folder = os.path.join(FOLDER, shim)
    flags = [f"-I{folder}"]
    if os.path.isdir(fallback := os.path.join(folder, "fallback")):
        flags += ["-idirafter", fallback]
    if shim == "arduino":
        flags = ["-DARDUINO=10819", "-include", "Arduino.h", *flags]
        flags.append(f"-B{wrapper_folder()}")
    elif shim == "stm32":
        flags += ["-idirafter", stm32_header_folder()]
        # As the Arm compilers that such code is written for.
        flags += ["-fshort-enums", "-funsigned-char", "-fcommon"]
    return flags


def sources(shim: str) -> list[str]:
    """Those in C also compile as C++."""
    found = [path for end in ("c", "cpp") for path in glob(f"*.{end}", root_dir=f"{FOLDER}/{shim}")]
    return [*(os.path.join(FOLDER, shim, name) for name in sorted(found)), f"{FOLDER}/link.c"]


def with_coverage(shim_sources: list[str]) -> list[str]:
    """The order tells the runtime which code is the shim's."""
    folder = os.path.join(os.path.dirname(FOLDER), "feedback")
    return [f"{folder}/coverage.c", *shim_sources, f"{folder}/coverage_end.c"]
