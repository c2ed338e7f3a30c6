"""Building User-Mode Linux into the cache. The source is only read.

Objects stay in a work folder, so that a build goes on where one was stopped and redoes only what
has changed. Runs never use that folder: a finished kernel is copied out and put in place at once.
"""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from glob import escape, glob

from i2clab.emulator.ports.kernel import options, sources, store, tools
from i2clab.emulator.ports.kernel.modules import EXACT_LINES, adapter, agent
from i2clab.emulator.ports.kernel.options import Options
from i2clab.emulator.ports.kernel.sources import Progress
from i2clab.emulator.ports.kernel.store import Built
from i2clab.emulator.ports.native import digest
from i2clab.protocols.errors import InputError, listing

if sys.platform != "win32":
    import fcntl

TOOLS = ("gcc", "make", "ld", "addr2line", "bc", "flex", "bison")
USUAL_STEPS = 860
_FOR_MODULES = (".config", "Makefile", "Module.symvers", "include", "scripts", "arch", "tools")


def build(
    origin: str | None, more: Sequence[str], checked: bool, progress: Progress
) -> tuple[Built, list[str]]:
    """Also returns the usual options that this source does not have."""
    tools.require(TOOLS)
    own, variant = options.parse(more), store.VARIANTS[checked]
    try:
        with _locked(progress):
            source = sources.tree_for(origin, progress)
            work = _work_folder(variant, source)
            absent = _configure(source, work, options.required(checked), own, progress)
            _compile(source, work, progress)
            facts = {"source": source, "checked": checked, "options": own}
            kernel = _publish(variant, work, facts | {"origin": origin and os.path.abspath(origin)})
    except tools.ToolFailed as error:
        raise InputError(
            f"the kernel does not build: {error}; fix that and run this again"
        ) from None
    except OSError as error:
        place = error.filename or store.home()
        raise InputError(f"{place}: {error.strerror}; make room, or set XDG_CACHE_HOME") from None
    return kernel, absent


@contextmanager
def _locked(progress: Progress) -> Iterator[None]:
    os.makedirs(store.home(), exist_ok=True)
    with open(store.home("lock"), "w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            progress("waiting for another build", 0)
            fcntl.flock(file, fcntl.LOCK_EX)
        for leftover in glob(os.path.join(escape(store.home()), "partial-*")):
            shutil.rmtree(leftover, ignore_errors=True)
        yield


def _work_folder(variant: str, source: str) -> str:
    work = store.home(variant, "objects-" + digest([], source))
    for other in glob(os.path.join(escape(store.home(variant)), "objects-*")):
        if other != work:
            shutil.rmtree(other)
    os.makedirs(work, exist_ok=True)
    return work


def _make(source: str, work: str) -> list[str]:
    jobs = len(os.sched_getaffinity(0))
    return [
        "make",
        "-C",
        source,
        "ARCH=um",
        f"O={work}",
        f"-j{jobs}",
        f"CFLAGS_MODULE={EXACT_LINES}",
    ]


def _configure(
    source: str, work: str, required: Options, own: Options, progress: Progress
) -> list[str]:
    """Kconfig drops an option in silence when it lacks another, so each is checked."""
    progress("configuring", 0)
    wanted = options.usual() | required | own
    wishes, trial = f"{work}/wishes", f"{work}/trial.config"
    for _ in range(2):  # The second time, with y for what cannot be a module.
        with open(wishes, "w", encoding="utf-8") as file:
            file.write(options.as_text(wanted))
        settings = [f"KCONFIG_ALLCONFIG={wishes}", f"KCONFIG_CONFIG={trial}"]
        tools.run([*_make(source, work), *settings, "allnoconfig"])
        lost = options.lost(wanted, options.read_config(trial))
        wanted |= {name: "y" for name in lost if wanted[name] == options.MODULE}
    if refused := [name for name in lost if name in own]:
        raise InputError(f"--config {refused[0]}: {_why_lost(source, refused[0])}")
    if needed := [name for name in lost if name in required]:
        raise InputError(
            f"the kernel cannot have {listing(needed, 4)}, which i2clab needs; "
            "give the source of Linux 6.12, and switch nothing off that they depend on"
        )
    config = f"{work}/.config"
    if not os.path.exists(config) or options.read_config(config) != options.read_config(trial):
        shutil.copyfile(trial, config)
    return [name for name in lost if name not in options.IN_SOME_VERSIONS]


def _why_lost(source: str, name: str) -> str:
    entry = re.compile(rf"(?m)^(?:menu)?config {name}\n((?:[\t ].*\n|\n)*)")
    for folder, _, files in os.walk(source):
        for path in (os.path.join(folder, file) for file in files if file.startswith("Kconfig")):
            with open(path, encoding="utf-8", errors="replace") as file:
                text = file.read()
            if match := entry.search(text):
                around: list[str] = []
                for row in re.findall(r"(?m)^(?:if .*|endif)", text[: match.start()]):
                    around = around[:-1] if row == "endif" else [*around, row[3:]]
                needs = " && ".join(around + re.findall(r"depends on (.*)", match[1]))
                where = os.path.relpath(path, source)
                return f"it depends on {needs or f'the menus around {where}'}; add what is missing"
    return "this kernel has no such option; check its spelling"


def _compile(source: str, work: str, progress: Progress) -> None:
    done = 0

    def on_line(row: str) -> None:
        nonlocal done
        done += row.startswith("  CC ")
        progress("compiling", done / USUAL_STEPS)

    tools.run([*_make(source, work), "linux", "modules"], on_line)


def _publish(variant: str, work: str, facts: dict[str, object]) -> Built:
    with open(f"{work}/modules.order", encoding="utf-8") as file:
        modules = [f"{work}/{os.path.splitext(row)[0]}.ko" for row in file.read().split()]
    with open(f"{work}/include/config/kernel.release", encoding="utf-8") as file:
        facts = {"format": store.FORMAT, "release": file.read().strip(), **facts}
    folder = store.home(variant, "kernel-" + digest([f"{work}/linux", *modules], repr(facts)))
    if not os.path.isdir(folder):
        with store.partial() as partial:
            _copy_out(work, modules, partial)
            with open(f"{partial}/kernel.json", "w", encoding="utf-8") as file:
                json.dump(facts, file)
            os.rename(partial, folder)
    kernel = Built(folder)
    adapter(kernel), agent(kernel)
    with store.partial() as partial:
        os.symlink(os.path.basename(folder), f"{partial}/link")
        os.replace(f"{partial}/link", store.home(variant, "ready"))
    _tidy(variant, folder)
    return kernel


def _copy_out(work: str, modules: list[str], folder: str) -> None:
    os.mkdir(f"{folder}/modules")
    os.mkdir(f"{folder}/build")
    for path in modules:
        shutil.copy(path, f"{folder}/modules")
    for name in ("linux", "System.map"):
        shutil.copy(f"{work}/{name}", folder)
    objects = shutil.ignore_patterns("*.o", "*.a", ".*.cmd")
    for name in _FOR_MODULES:
        if os.path.isdir(f"{work}/{name}"):
            shutil.copytree(f"{work}/{name}", f"{folder}/build/{name}", ignore=objects)
        elif os.path.exists(f"{work}/{name}"):
            shutil.copy2(f"{work}/{name}", f"{folder}/build")


def _tidy(variant: str, folder: str) -> None:
    """Remove this variant's earlier kernels, and the sources that no kernel uses."""
    used = {folder, *(kernel.source for kernel in map(store.built, store.VARIANTS) if kernel)}
    for place, pattern in ((store.home(variant), "kernel-*"), (store.home(), "source-*")):
        for path in {*glob(os.path.join(escape(place), pattern))} - used:
            with suppress(OSError):
                shutil.rmtree(path)
