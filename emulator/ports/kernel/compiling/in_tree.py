"""Compiling the modules of the kernel's own tree when they are asked for. The tree is only read.

Each is compiled as an external module, from files that include its sources and its Makefile.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from glob import escape, glob

from i2clab.emulator.ports.kernel.compiling import instrumentation, tools
from i2clab.emulator.ports.kernel.compiling.sources import Progress
from i2clab.emulator.ports.kernel.compiling.store import Built, Module, read_module
from i2clab.emulator.ports.kernel.source.index import BUILT_IN
from i2clab.emulator.ports.kernel.source.makefiles import Declared, makefile_in
from i2clab.protocols.errors import InputError

MODULES_FOR_A_CORE = 12
"""In one run of make, whose start takes as long as a module does."""
_PLUMBING = re.compile(
    r"(lib|crypto|net|fs|kernel|sound/core|drivers/(base|iio/buffer|usb/core))(/.*)?"
    r"|sound(/soc)?|drivers/(input|gpu/drm|media/(v4l2-core|mc|dvb-core))"
)
"""Folders whose modules serve drivers, and are not instrumented."""
_WITHOUT_CLOCKS = ("rtc_ds1307", "rtc_pcf8563")
"""Their clock outputs would add transfers to the probe, and so move stored reproducers' faults."""
_ONLY_THIS_MODULE = "".join(f"{name} :=\n" for name in ("obj-y", "lib-y", "subdir-y", "subdir-m"))


def module(kernel: Built, name: str) -> Module:
    """It is compiled first if it has not been, and so is what it needs."""
    for reason in build(kernel, [name]).values():
        raise InputError(f"the module {name} does not compile: {reason}; {_fix(kernel, name)}")
    return read_module(kernel.module_path(name))


def _fix(kernel: Built, name: str) -> str:
    if not os.path.isdir(kernel.source):
        return "the kernel's source is gone, so run: i2clab kernel build"
    return "choose another driver" if name in kernel.index.obstacles else "fix it"


def is_plumbing(declared: Declared) -> bool:
    return bool(_PLUMBING.fullmatch(declared.folder))


def with_all_needed(kernel: Built, users: Iterable[Module]) -> dict[str, Module]:
    """These modules and those that they need, each with its `Module.depends` complete."""
    found = {user.name: user for user in users}
    waiting = list(found.values())
    for user in waiting:
        needed = needed_by(kernel, user)
        found[user.name] = user._replace(depends=tuple(dict.fromkeys([*user.depends, *needed])))
        for name in (name for name in needed if name not in found):
            found[name] = module(kernel, name)
            waiting.append(found[name])
    return found


def needed_by(kernel: Built, user: Module) -> list[str]:
    """The names of the tree's modules whose symbols it uses."""
    exporters = kernel.index.exporters
    names = {exporters[symbol] for symbol in user.imports() if symbol in exporters}
    return sorted(names - {user.name})


def build(
    kernel: Built, names: Iterable[str], progress: Progress = lambda phase, share: None
) -> dict[str, str]:
    """Compile these and all that they need. Returns, for each of them that failed, why."""
    given = list(names)
    failures = {
        name: obstacle
        for name in given
        if (obstacle := kernel.index.obstacles.get(name, "")).endswith(BUILT_IN)
    }
    needs: dict[str, list[str]] = {}
    waiting = [name for name in given if name not in failures]
    while waiting:
        failures |= _compile(kernel, [n for n in waiting if not _is_fresh(kernel, n)], progress)
        for name in (name for name in waiting if name not in failures):
            needs[name] = needed_by(kernel, read_module(kernel.module_path(name)))
        waiting = sorted({n for some in needs.values() for n in some} - {*needs, *failures})

    def why(name: str, users: tuple[str, ...] = ()) -> str:
        others = (other for other in needs.get(name, ()) if other not in users)
        reasons = (f"it needs {o}: {said}" for o in others if (said := why(o, (*users, name))))
        return failures.get(name) or next(reasons, "")

    return {name: reason for name in given if (reason := why(name))}


def _is_fresh(kernel: Built, name: str) -> bool:
    """Only a user's own tree can have been edited."""
    path = kernel.module_path(name)
    if not (kernel.index.modules and os.path.isdir(kernel.origin or "")):
        return os.path.exists(path)
    try:
        with open(f"{path}.inputs", encoding="utf-8") as file:
            inputs = file.read().split()
        return max(map(os.path.getmtime, inputs)) <= os.path.getmtime(path)
    except (OSError, ValueError):
        return False


def _compile(kernel: Built, names: Sequence[str], progress: Progress) -> dict[str, str]:
    failures: dict[str, str] = {}
    step = MODULES_FOR_A_CORE * len(os.sched_getaffinity(0))
    for start in range(0, len(names), step):
        tools.require(["gcc", "make"])
        progress("compiling modules", start / len(names))
        batch = [kernel.index.modules[name] for name in names[start : start + step]]
        try:
            with tempfile.TemporaryDirectory(prefix="partial-", dir=kernel.folder) as work:
                for declared in batch:
                    _lay_out(kernel, declared, f"{work}/{declared.name}")
                failures |= _make(kernel, batch, work)
        except OSError as error:
            place = error.filename or kernel.folder
            fix = "make the cache writable, or run: i2clab kernel build"
            raise InputError(f"{place}: {error.strerror}; {fix}") from None
    return {name: kernel.index.obstacles.get(name, why) for name, why in failures.items()}


def _lay_out(kernel: Built, declared: Declared, folder: str) -> None:
    home = f"{kernel.source}/{declared.folder}"
    preamble = "#undef CONFIG_COMMON_CLK\n" if declared.name in _WITHOUT_CLOCKS else ""
    files = {
        os.path.normpath(f"{folder}/{file}"): f'{preamble}#include "{home}/{file}"\n'
        for file in declared.files
    }
    flags = "" if is_plumbing(declared) else instrumentation.compiler_flags(kernel)
    flags += f" -fdebug-prefix-map={folder}={home}"
    files[f"{folder}/Kbuild"] = (
        f"src := {home}\ninclude {makefile_in(home, os.listdir(home))}\nsrc := {folder}\n"
        f"{_ONLY_THIS_MODULE}obj-m := {declared.stem}.o\nccflags-y += -I{home} {flags}\n"
    )
    for path, text in files.items():
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(path, "w", encoding="utf-8") as file:
            file.write(text)


def _make(kernel: Built, batch: Sequence[Declared], work: str) -> dict[str, str]:
    """One that fails keeps all from being linked, so the rest are then made again in halves."""
    with open(f"{work}/Kbuild", "w", encoding="utf-8") as file:
        file.write(f"obj-m := {' '.join(f'{each.name}/' for each in batch)}\n")
    line = [*tools.make_line(kernel.source, kernel.path("build")), "-k", f"M={work}", "modules"]
    line += [f"CFLAGS_MODULE={instrumentation.EXACT_LINES}", *instrumentation.MAKE_VARIABLES]
    try:
        tools.run(line)
    except tools.ToolFailed as error:
        if len(batch) == 1:
            return {batch[0].name: str(error).replace(f"{kernel.source}/", "").replace(work, "")}
        broken = [d for d in batch if not os.path.exists(f"{work}/{d.name}/{d.stem}.o")]
        rest, half = [each for each in batch if each not in broken], len(batch) // 2
        parts = [*([each] for each in broken), rest] if broken else [batch[:half], batch[half:]]
        failures = (_make(kernel, part, work) for part in parts if part)
        return {name: why for some in failures for name, why in some.items()}
    for declared in batch:
        _keep(kernel, declared, f"{work}/{declared.name}")
    return {}


def _keep(kernel: Built, declared: Declared, folder: str) -> None:
    path = kernel.module_path(declared.name)
    with open(f"{folder}/inputs", "w", encoding="utf-8") as file:
        file.write("\n".join(sorted(set(_inputs_in(folder, kernel.source)))))
    shutil.move(f"{folder}/inputs", f"{path}.inputs")
    os.replace(f"{folder}/{declared.stem}.ko", path)


def _inputs_in(folder: str, source: str) -> Iterator[str]:
    """The files of the tree that went into a module, as Kbuild has noted them."""
    for path in glob(f"{escape(folder)}/**/.*.o.cmd", recursive=True):
        with open(path, encoding="utf-8", errors="replace") as file:
            yield from re.findall(rf"(?m)(?:^  |:= )({re.escape(source)}/\S+\.[ch])\b", file.read())
