"""From a user's tree or an archive to a tree that Linux will build from. Neither is written to."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable

from i2clab.emulator.ports.kernel.compiling import store, tools
from i2clab.emulator.ports.native import digest
from i2clab.protocols.errors import InputError

DEBIAN_SOURCE = "/usr/src/linux-source-6.12.tar.xz"
ARCHIVE_RECORDS, NEEDED_BYTES = 150_000, 2 << 30
_UNUSED = ("*/drivers/gpu/drm/amd/include", "*/arch/*/boot/dts", "*/tools/testing", "*/tools/perf")
_SIGNS_OF_A_BUILD = (".config", "include/config", "include/generated")
Progress = Callable[[str, float], None]
"""Takes the phase, and the share of it that is done."""


def tree_for(origin: str | None, progress: Progress) -> str:
    if origin is None and not os.path.exists(DEBIAN_SOURCE):
        raise InputError(
            "the kernel's source is missing; install it with: sudo apt install linux-source-6.12, "
            "or name a tree or an archive with --source"
        )
    given = os.path.abspath(origin or DEBIAN_SOURCE)
    if not os.path.exists(given):
        raise InputError(f"--source {origin}: no such folder or archive; check the path")
    tree = given if os.path.isdir(given) else _unpacked(given, progress)
    if not os.path.exists(os.path.join(tree, "arch", "um", "Kconfig")):
        raise InputError(f"--source {origin} has no arch/um; give the top of a Linux source tree")
    if any(os.path.exists(os.path.join(tree, name)) for name in _SIGNS_OF_A_BUILD):
        tree = _without_products(tree, progress)
    if spaced := next((path for path in (tree, store.home()) if re.search(r"[\s:]", path)), None):
        raise InputError(
            f"{spaced}: Linux does not build at a path with a space or a colon; move it"
        )
    return tree


def _unpacked(archive: str, progress: Progress) -> str:
    status = os.stat(archive)
    tree = store.home("source-" + digest([], archive, str(status.st_size), str(status.st_mtime_ns)))
    if not os.path.isdir(tree):
        tools.require(["tar", "xz"] if archive.endswith("xz") else ["tar"])
        if shutil.disk_usage(store.home()).free < NEEDED_BYTES:
            raise InputError(f"{store.home()} needs 2 GB free; make room, or set XDG_CACHE_HOME")
        line = ["tar", "-xf", archive, "--strip-components=1", "--no-same-owner"]
        line += [f"--exclude={pattern}" for pattern in _UNUSED]
        line += ["--checkpoint=1000", "--checkpoint-action=echo=at %u"]

        def on_line(row: str) -> None:
            if match := re.search(r"at (\d+)$", row):
                progress("unpacking", int(match[1]) / ARCHIVE_RECORDS)

        with store.partial() as folder:
            try:
                tools.run([*line, "-C", folder], on_line)
            except tools.ToolFailed:
                raise InputError(f"{archive} does not unpack; give a whole tar archive") from None
            os.rename(folder, tree)
    return tree


def _without_products(tree: str, progress: Progress) -> str:
    """Linux builds only from a tree that has not been built in, so make one out of links."""
    tools.require(["git"])
    clean = store.home("source-" + digest([], tree))
    with store.partial() as folder:
        if ".config" in (names := _source_files(tree, f"{folder}/git")) or "Kconfig" not in names:
            raise InputError(
                f"--source {tree} has been built in, and no .gitignore tells what that made; "
                "give a clean copy"
            )
        progress("linking", 0)
        for name in names:
            os.makedirs(os.path.dirname(link := f"{folder}/new/{name}"), exist_ok=True)
            os.symlink(f"{tree}/{name}", link)
        if os.path.isdir(clean):
            os.rename(clean, f"{folder}/old")
        os.rename(f"{folder}/new", clean)
    return clean


def _source_files(tree: str, scratch: str) -> list[str]:
    """Those that its own .gitignore files do not call products, whether or not it is a clone."""
    tools.run(["git", "init", "-q", "--bare", scratch])
    line = ["git", f"--git-dir={scratch}", "--work-tree=.", "ls-files", "-zo"]
    line += ["--exclude-per-directory=.gitignore"]
    line += ["-x!/*/", "-x!/Makefile", "-x!/K*"]  # Debian's leaves out all that is at the top.
    listed = subprocess.run(line, cwd=tree, capture_output=True, check=False).stdout
    return [os.fsdecode(name).rstrip("/") for name in listed.split(b"\0") if name]
