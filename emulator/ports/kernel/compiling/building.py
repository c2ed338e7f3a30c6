"""Building User-Mode Linux into the cache. The source is only read.

Objects stay in a work folder, so that a build goes on where one was stopped and redoes only what
has changed. Runs never use that folder: a finished kernel is copied out and put in place at once.

The kernel is configured with every I2C driver as a module, so that it has all that they need. Only
the usual modules are compiled with it, and the others when they are asked for.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from glob import escape, glob

from i2clab.emulator.ports.kernel.compiling import (
    in_tree,
    instrumentation,
    options,
    sources,
    store,
    tools,
)
from i2clab.emulator.ports.kernel.compiling.modules import adapter, agent
from i2clab.emulator.ports.kernel.compiling.options import Options
from i2clab.emulator.ports.kernel.compiling.sources import Progress
from i2clab.emulator.ports.kernel.compiling.store import Built
from i2clab.emulator.ports.kernel.source import index, kconfig
from i2clab.emulator.ports.native import digest
from i2clab.protocols.errors import InputError, listing

if sys.platform != "win32":
    import fcntl

TOOLS = ("gcc", "make", "ld", "addr2line", "bc", "flex", "bison")
USUAL_STEPS = 920
_FOR_MODULES = (".config", "Makefile", "include", "scripts", "arch", "tools")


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
            absent, usual = _configure(source, work, options.required(checked), own, progress)
            _compile(source, work, progress)
            facts = {"source": source, "checked": checked, "options": own, "modules": usual}
            facts["origin"] = origin and os.path.abspath(origin)
            kernel = _publish(variant, work, facts, progress)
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


def _configure(
    source: str, work: str, required: Options, own: Options, progress: Progress
) -> tuple[list[str], list[str]]:
    """Returns the usual options that are absent, and the modules to compile with the kernel.

    Kconfig drops an option in silence when it lacks another, so each is checked.
    """
    progress("configuring", 0)
    wanted, declared = options.usual() | required | own, kconfig.read_options(source)
    for name, value in wanted.items():
        if value == options.MODULE and name in declared and declared[name].type == "bool":
            wanted[name] = "y"
    least = _resolved(source, work, wanted)
    lost = options.lost(wanted, least)
    if refused := [name for name in lost if name in own]:
        raise InputError(f"--config {refused[0]}: {_why_lost(declared.get(refused[0]))}")
    if needed := [name for name in lost if name in required]:
        raise InputError(
            f"the kernel cannot have {listing(needed, 4)}, which i2clab needs; "
            "give the source of Linux 6.12, and switch nothing off that they depend on"
        )
    scan = index.Scan(source, declared)
    off = frozenset(name for name, value in own.items() if value == "n")
    full = _resolved(source, work, scan.wishes(kconfig.Dependencies(declared, least, off)) | wanted)
    config = f"{work}/.config"
    if not os.path.exists(config) or options.read_config(config) != full:
        shutil.copyfile(f"{work}/trial.config", config)
    found = scan.index(full)
    found.save(f"{work}/{store.INDEX}")
    with open(f"{work}/{store.BINDINGS}", "w", encoding="utf-8") as file:
        json.dump(index.bindings_by_compatible(source), file)
    modules = found.modules.values()
    usual = [
        each.name
        for each in modules
        if least.get(each.option) == "m" and full.get(each.option) != "y"
    ]
    return [name for name in lost if name not in options.IN_SOME_VERSIONS], sorted(usual)


def _resolved(source: str, work: str, wanted: Options) -> Options:
    """What Kconfig makes of these wishes, with all else off."""
    wishes, trial = f"{work}/wishes", f"{work}/trial.config"
    with open(wishes, "w", encoding="utf-8") as file:
        file.write(options.as_text(wanted))
    settings = [f"KCONFIG_ALLCONFIG={wishes}", f"KCONFIG_CONFIG={trial}"]
    tools.run([*tools.make_line(source, work), *settings, "allnoconfig"])
    return options.read_config(trial)


def _why_lost(option: kconfig.Option | None) -> str:
    if option is None:
        return "this kernel has no such option; check its spelling"
    needs = " && ".join(option.conditions) or f"the menus around {option.file}"
    return f"it depends on {needs}; add what is missing"


def _compile(source: str, work: str, progress: Progress) -> None:
    done = 0

    def on_line(row: str) -> None:
        nonlocal done
        done += row.startswith("  CC ")
        progress("compiling", done / USUAL_STEPS)

    tools.run([*tools.make_line(source, work), "linux", "modules_prepare"], on_line)


def _publish(variant: str, work: str, facts: dict[str, object], progress: Progress) -> Built:
    with open(f"{work}/include/config/kernel.release", encoding="utf-8") as file:
        facts = {"format": store.FORMAT, "release": file.read().strip(), **facts}
    made = [f"{work}/{name}" for name in ("linux", ".config", store.INDEX, store.BINDINGS)]
    folder = store.home(variant, "kernel-" + digest(made, repr(facts), *instrumentation.ALL_FLAGS))
    if not os.path.isdir(folder):
        with store.partial() as partial:
            _copy_out(work, partial)
            with open(f"{partial}/kernel.json", "w", encoding="utf-8") as file:
                json.dump(facts, file)
            os.rename(partial, folder)
    kernel = Built(folder)
    adapter(kernel), agent(kernel)
    for name, reason in in_tree.build(kernel, kernel.usual, progress).items():
        raise tools.ToolFailed(f"the module {name}: {reason}")
    with store.partial() as partial:
        os.symlink(os.path.basename(folder), f"{partial}/link")
        os.replace(f"{partial}/link", store.home(variant, "ready"))
    _tidy(variant, folder)
    return kernel


def _copy_out(work: str, folder: str) -> None:
    os.mkdir(f"{folder}/modules")
    os.mkdir(f"{folder}/build")
    for name in ("linux", "System.map", store.INDEX, store.BINDINGS):
        shutil.copy(f"{work}/{name}", folder)
    exports = max(glob(f"{escape(work)}/*.symvers"), key=os.path.getmtime)  # Its name varies.
    shutil.copy(exports, f"{folder}/build/Module.symvers")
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
