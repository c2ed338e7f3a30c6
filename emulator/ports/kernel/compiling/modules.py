"""Compiling for a built kernel: our adapter and agent, and the user's own modules."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from glob import escape, glob

from i2clab.emulator.ports.feedback.table import HEADER
from i2clab.emulator.ports.kernel.compiling import in_tree, instrumentation, tools
from i2clab.emulator.ports.kernel.compiling.store import Built, Module, is_name, read_module
from i2clab.emulator.ports.native import digest
from i2clab.protocols.errors import InputError, choices

_PORT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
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
    source = os.path.join(_PORT, "agent.c")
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
    home = os.path.join(_PORT, "adapter")
    shared = glob(f"{escape(os.path.dirname(HEADER.path))}/*.h")
    files = {os.path.basename(path): path for path in (*_sources_in(home), *shared)}
    return _cached(kernel, home, files, None, instrumented=False)[0]


def compiled(kernel: Built, given: str) -> list[Module]:
    """From a C file, or a folder with a Makefile or Kbuild. Nothing is written beside them."""
    if is_name(given):
        return [_by_name(kernel, given)]
    path = os.path.abspath(given)
    whole = os.path.isdir(path)
    home = path if whole else os.path.dirname(path)
    if not os.path.exists(path):
        raise InputError(f"--module {given}: no such file; check the path")
    if whole and not any(os.path.exists(f"{path}/{name}") for name in ("Makefile", "Kbuild")):
        if len(found := glob(f"{escape(given)}/*.c")) == 1:
            return compiled(kernel, found[0])
        raise InputError(f"--module {given} has no Makefile or Kbuild; name the driver's .c file")
    if not whole and not re.fullmatch(r"[\w-]+\.c", os.path.basename(path), re.ASCII):
        raise InputError(
            f"--module {given} must be compiled for this kernel; give its folder, or its source "
            "with a plain name like my_driver.c"
        )
    inputs = _sources_in(home) if whole else [*sorted(glob(f"{escape(home)}/*.h")), path]
    files = {os.path.relpath(name, home): name for name in inputs if os.path.isfile(name)}
    modules = _cached(kernel, path, files, None if whole else os.path.basename(path)[:-2])
    if not modules:
        raise InputError(f"--module {given} builds no module; list one under obj-m")
    return modules


def _by_name(kernel: Built, given: str) -> Module:
    name = given.replace("-", "_")
    if name in kernel.index.modules:
        return in_tree.module(kernel, name)
    if name in kernel.modules:
        return kernel.modules[name]
    fix = "to get all of its I2C drivers, run: i2clab kernel build"
    if kernel.index.drivers:
        alike = get_close_matches(name, kernel.index.drivers, 3)
        fix = (
            choices(name, alike) if alike else f"check the path, or add it with {kernel.how_to_add}"
        )
    raise InputError(f"--module {given}: no such folder, and the kernel has no such module; {fix}")


def _sources_in(folder: str) -> list[str]:
    found = glob(f"{escape(folder)}/**/*", recursive=True)
    return sorted(name for name in found if _SOURCES.fullmatch(os.path.basename(name)))


def _cached(
    kernel: Built, path: str, files: Mapping[str, str], name: str | None, instrumented: bool = True
) -> list[Module]:
    """The modules of the file or folder at ``path``. ``files`` go by their names in the build."""
    flags = instrumentation.compiler_flags(kernel) if instrumented else ""
    stem, inputs = f"module-{digest([], path)}-", sorted(files.values())
    try:
        folder = kernel.path("extra", stem + digest(inputs, *inputs, flags))
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; make it readable") from None
    if not os.path.isdir(folder):
        for earlier in glob(f"{escape(kernel.path('extra', stem))}*"):
            shutil.rmtree(earlier, ignore_errors=True)
        with _made_once(kernel, folder) as partial:
            _copy(files, name, partial)
            _compile(kernel, os.path.dirname(path) if name else path, flags, partial)
    return _modules_in(folder)


def _modules_in(folder: str) -> list[Module]:
    return list(map(read_module, sorted(glob(f"{escape(folder)}/**/*.ko", recursive=True))))


def _copy(files: Mapping[str, str], name: str | None, work: str) -> None:
    for place, path in files.items():
        os.makedirs(os.path.dirname(copy := os.path.join(work, place)), exist_ok=True)
        shutil.copyfile(path, copy)
    if name:
        with open(f"{work}/Kbuild", "w", encoding="utf-8") as file:
            file.write(f"obj-m := {name}.o\n")


def _compile(kernel: Built, home: str, instrumenting: str, work: str) -> None:
    tools.require(["gcc", "make"])
    # Messages and debug data are to name the user's own files.
    flags = f"{instrumentation.EXACT_LINES} {instrumenting} -ftrack-macro-expansion=0"
    if re.fullmatch(r"[\w/.+-]+", home):
        flags += f" -ffile-prefix-map={work}={home} -iquote {home}"
    line = [*tools.make_line(kernel.source, kernel.path("build")), f"M={work}"]
    line += instrumentation.MAKE_VARIABLES if instrumenting else ()
    try:
        tools.run([*line, f"CFLAGS_MODULE={flags}", "modules"])
        _check_imports(kernel, work)
    except tools.ToolFailed as error:
        reason = str(error).replace(work, os.path.relpath(home)).removeprefix("./")
        fix = "fix it"
        if "undefined" in reason:
            fix = f"add the option that has it, with {kernel.how_to_add}"
        elif _OTHER_VERSION.search(reason):
            fix = (
                f"if it is for another Linux than {kernel.release}, port it, or build that one "
                "with 'i2clab kernel build --source'"
            )
        elif not os.path.isdir(kernel.source):
            fix = "the kernel's source is gone, so run: i2clab kernel build"
        raise InputError(f"the module does not compile: {reason}; {fix}") from None


def _check_imports(kernel: Built, work: str) -> None:
    """Kbuild lets unknown symbols pass, since the modules that have them may not be compiled."""
    known = set(kernel.index.exporters)
    for path in (kernel.path("build", "Module.symvers"), f"{work}/Module.symvers"):
        with open(path, encoding="utf-8") as file:
            known.update(row.split()[1] for row in file)
    for module in _modules_in(work):
        for symbol in sorted(module.imports() - known):
            if not instrumentation.is_in_the_adapter(symbol):
                raise tools.ToolFailed(f'"{symbol}" is undefined in {module.name}')
