"""Building the drivers, and giving each its campaign in a process of its own."""

import multiprocessing
import os
import shlex
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import NamedTuple

from i2clab.emulator.ports.kernel.compiling import in_tree, store
from i2clab.emulator.ports.kernel.compiling.sources import Progress
from i2clab.emulator.ports.kernel.compiling.store import Built
from i2clab.emulator.ports.kernel.drivers import KernelSettings
from i2clab.emulator.ports.native import digest
from i2clab.fuzz import deaths, reproducers
from i2clab.fuzz.campaign import run_campaign
from i2clab.fuzz.report import Report
from i2clab.fuzz.settings import DEFAULT_TIMEOUT, FuzzSettings
from i2clab.fuzz.survey.rows import NOT_BUILT, NOT_PROBED, PROBED, Entry, Row
from i2clab.fuzz.targets.kernel.target import KernelTarget
from i2clab.fuzz.targets.target import repeated
from i2clab.protocols.errors import InputError, choices

_GRACE_SECONDS = 90
"""A campaign may end late, to confirm a hang or show a bug. After this much more it is killed."""


@dataclass(frozen=True)
class SurveySettings:
    budget: float
    """For each driver."""
    seed: int = 0
    ignore: tuple[str, ...] = ()


def drivers_under(kernel: Built, places: Sequence[str]) -> list[str]:
    """A place is a folder of the tree, or a driver's file or module."""
    index, found = kernel.index, set[str]()
    if not index.drivers:
        raise InputError("this kernel is from an earlier i2clab; run: i2clab kernel build")
    for given in places:
        path = os.path.normpath(given)
        for top in filter(None, (kernel.source, kernel.origin)):
            if os.path.isabs(path) and os.path.commonpath([top, path]) == top:
                path = os.path.relpath(path, top)
        starts = (f"{path}/", f"drivers/{path}/", "" if path == "." else "/")
        drivers = (index.modules[name] for name in index.drivers)
        here = {
            each.name
            for each in drivers
            if f"{each.folder}/".startswith(starts)
            or path in each.paths
            or path.replace("-", "_") == each.name
        }
        if not here:
            folders = {"/".join(index.modules[n].folder.split("/")[:2]) for n in index.drivers}
            raise InputError(f"{given} has no I2C driver; {choices(path, sorted(folders), 8)}")
        found |= here
    return sorted(found, key=lambda name: (index.modules[name].folder, name))


def blank_rows(
    kernel: Built, names: Sequence[str], settings: SurveySettings, progress: Progress
) -> list[Row]:
    """Compile the drivers. Those for which that fails have their reason, and are done."""
    failures, rows = in_tree.build(kernel, names, progress), []
    for name in names:
        modules = [] if name in failures else [store.read_module(kernel.module_path(name))]
        paths = sorted(each.path for each in in_tree.with_all_needed(kernel, modules).values())
        fingerprint = digest(paths, kernel.folder, repr(settings), failures.get(name, ""))
        state = NOT_BUILT if name in failures else NOT_PROBED
        rows.append(
            Row(name, kernel.index.modules[name].folder, fingerprint, state, failures.get(name, ""))
        )
    return rows


class _Worker(NamedTuple):
    process: BaseProcess
    row: Row
    deadline: float


def fuzzed(
    kernel: Built, rows: Sequence[Row], settings: SurveySettings, jobs: int
) -> Iterator[Row]:
    """Each as it is done. No driver can stop the others."""
    for name in ("search.strategies", "discovery.setups"):  # Once, and not in each process.
        import_module(f"i2clab.fuzz.{name}")
    waiting, workers = list(reversed(rows)), dict[Connection, _Worker]()
    context = multiprocessing.get_context("fork")
    try:
        while waiting or workers:
            while waiting and len(workers) < jobs:
                ours, theirs = context.Pipe(duplex=False)
                arguments = (kernel, row := waiting.pop(), settings, theirs.send, os.getpid())
                with theirs, _interrupts_deferred():
                    (process := context.Process(target=_work, args=arguments)).start()
                    deadline = time.monotonic() + 2 * settings.budget + _GRACE_SECONDS
                    workers[ours] = _Worker(process, row, deadline)
            ready = wait(list(workers), timeout=1)
            for pipe in [
                p for p, w in workers.items() if p in ready or w.deadline < time.monotonic()
            ]:
                yield _result_of(workers.pop(pipe), pipe)
    finally:
        for worker in workers.values():
            worker.process.kill()
            worker.process.join()


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Python drops an exception that a signal's handler raises inside the hooks of a fork."""
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])


def _result_of(worker: _Worker, pipe: Connection) -> Row:
    row = worker.row
    try:
        row.reason = "its campaign did not end; try it alone, with fuzz --kernel --module"
        row = pipe.recv() if pipe.poll() else row
    except EOFError:
        row.reason = "its campaign died; try it alone, with fuzz --kernel --module"
    pipe.close()
    worker.process.kill()
    worker.process.join()
    return row


def _work(
    kernel: Built, row: Row, settings: SurveySettings, send: Callable[[Row], None], parent: int
) -> None:
    """The terminal's signals are the parent's to handle."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    deaths.end_with(parent)
    began, stem = time.monotonic(), kernel.index.modules[row.module].stem
    target = KernelTarget(KernelSettings((stem,), checked=kernel.checked), (), DEFAULT_TIMEOUT)
    campaign = FuzzSettings(
        target, (), budget=settings.budget, seed=settings.seed, ignore=settings.ignore
    )
    try:
        _fill_in(row, run_campaign(campaign, lambda *progress: None))
    except InputError as error:
        row.reason = str(error)
    row.state = PROBED if target.has_probed else NOT_PROBED
    row.blocks, row.seconds = target.block_count(), round(time.monotonic() - began, 1)
    row.blocks_run = len(target.covered_blocks())
    send(row)


def _fill_in(row: Row, report: Report) -> None:
    row.complete = report.complete
    flags = [*report.settings.target.setup_flags(), *repeated("--device", report.assumed)]
    row.setup = shlex.join(flags)
    if report.not_begun:
        row.reason = "it crashes or hangs with no fault, so there was no search"
    for bug, data in zip(report.bugs, report.as_dict()["bugs"], strict=True):
        [pasted] = reproducers.source(bug.settings or report.settings, bug)
        fields = {name: data[name] for name in Entry.__annotations__}
        fields["command"] = bug.command or pasted
        row.reports.append(Entry(**fields))
