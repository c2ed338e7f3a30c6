"""Compiling for a built kernel: our adapter and agent, and the user's own modules."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from glob import escape, glob

from i2clab.emulator.ports.kernel import tools
from i2clab.emulator.ports.kernel.store import Built, Module, is_name, read_module
from i2clab.emulator.ports.native import digest
from i2clab.protocols.errors import InputError

EXACT_LINES = "-g -fno-crossjumping -fno-tree-tail-merge"
"""Without the last two, calls that look alike share their code, and so their line."""
_HERE = os.path.dirname(os.path.abspath(__file__))
_SOURCES = re.compile(r".*(?<!\.mod)\.[chS]|Makefile|Kbuild")
_OTHER_VERSION = re.compile(
    r"incompatible pointer type|implicit declaration|too (many|few) arguments|has no member"
    r"|(asm|linux)/\S+ No such file"
)


@contextmanager
def _made_once(kernel: Built, folder: str) -> Iterator[str]:
    """Work in another folder, which takes this one's place if all goes well."""
    try:
        os.makedirs(kernel.path("extra"), exist_ok=True)
        partial = tempfile.mkdtemp(prefix="partial-", dir=kernel.path("extra"))
    except OSError as error:
        raise InputError(f"{kernel.folder}: {error.strerror}; make the cache writable") from None
    try:
        yield partial
        with suppress(OSError):  # Another process has been quicker.
            os.rename(partial, folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def agent(kernel: Built) -> str:
    """The guest's first program."""
    source = os.path.join(_HERE, "agent.c")
    folder = kernel.path("extra", f"agent-{digest([source])}")
    if not os.path.isdir(folder):
        tools.require(["gcc"])
        with _made_once(kernel, folder) as partial:
            try:
                tools.run(["gcc", "-O2", "-static", source, "-o", f"{partial}/agent"])
            except tools.ToolFailed as error:
                raise InputError(
                    f"a static program does not link ({error}); "
                    "install with: sudo apt install libc6-dev"
                ) from None
    return f"{folder}/agent"


def adapter(kernel: Built) -> Module:
    return compiled(kernel, os.path.join(_HERE, "i2clab.c"))[0]


def compiled(kernel: Built, given: str) -> list[Module]:
    """From a C file, or a folder with a Makefile or Kbuild. Nothing is written beside them."""
    if is_name(given):
        if (name := given.replace("-", "_")) not in kernel.modules:
            raise InputError(
                f"--module {given}: no such folder, and the kernel has no such module; "
                f"check the path, or add it with {kernel.how_to_add}"
            )
        return [kernel.modules[name]]
    path = os.path.abspath(given)
    whole = os.path.isdir(path)
    home = path if whole else os.path.dirname(path)
    if not os.path.exists(path):
        raise InputError(f"--module {given}: no such file; check the path")
    if whole and not any(os.path.exists(f"{path}/{name}") for name in ("Makefile", "Kbuild")):
        if len(files := glob(f"{escape(given)}/*.c")) == 1:
            return compiled(kernel, files[0])
        raise InputError(f"--module {given} has no Makefile or Kbuild; name the driver's .c file")
    if not whole and not re.fullmatch(r"[\w-]+\.c", os.path.basename(path), re.ASCII):
        raise InputError(
            f"--module {given} must be compiled for this kernel; give its folder, or its source "
            "with a plain name like my_driver.c"
        )
    found = glob(f"{escape(home)}/**/*" if whole else f"{escape(home)}/*.h", recursive=True)
    inputs = sorted(name for name in found if _SOURCES.fullmatch(os.path.basename(name)))
    inputs = [name for name in inputs if os.path.isfile(name)]
    if not whole:
        inputs.append(path)
    stem = f"module-{digest([], path)}-"
    try:
        folder = kernel.path("extra", stem + digest(inputs, *inputs))
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; make it readable") from None
    if not os.path.isdir(folder):
        for earlier in glob(f"{escape(kernel.path('extra', stem))}*"):
            shutil.rmtree(earlier, ignore_errors=True)
        with _made_once(kernel, folder) as partial:
            _compile(kernel, home, inputs, None if whole else os.path.basename(path)[:-2], partial)
    modules = sorted(glob(f"{escape(folder)}/**/*.ko", recursive=True))
    if not modules:
        raise InputError(f"--module {given} builds no module; list one under obj-m")
    return [read_module(module) for module in modules]


def _compile(kernel: Built, home: str, inputs: list[str], name: str | None, work: str) -> None:
    tools.require(["gcc", "make"])
    for path in inputs:
        copy = os.path.join(work, os.path.relpath(path, home))
        os.makedirs(os.path.dirname(copy), exist_ok=True)
        shutil.copyfile(path, copy)
    if name:
        with open(f"{work}/Kbuild", "w", encoding="utf-8") as file:
            file.write(f"obj-m := {name}.o\n")
    # Messages and debug data are to name the user's own files.
    flags = f"{EXACT_LINES} -ftrack-macro-expansion=0"
    if re.fullmatch(r"[\w/.+-]+", home):
        flags += f" -ffile-prefix-map={work}={home} -iquote {home}"
    line = ["make", "-C", kernel.source, "ARCH=um", f"O={kernel.path('build')}", f"M={work}"]
    try:
        tools.run([*line, f"CFLAGS_MODULE={flags}", "modules"])
    except tools.ToolFailed as error:
        reason = str(error).replace(work, os.path.relpath(home)).removeprefix("./")
        fix = "fix it"
        if "undefined!" in reason:
            fix = f"add the option that has it, with {kernel.how_to_add}"
        elif _OTHER_VERSION.search(reason):
            fix = (
                f"if it is for another Linux than {kernel.release}, port it, or build that one "
                "with 'i2clab kernel build --source'"
            )
        elif not os.path.isdir(kernel.source):
            fix = "the kernel's source is gone, so run: i2clab kernel build"
        raise InputError(f"the module does not compile: {reason}; {fix}") from None
