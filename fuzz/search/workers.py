"""Working through a campaign's tasks, in one process or several, and showing how far it is."""

import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import IO

from i2clab.emulator.progress import ProgressBar
from i2clab.fuzz import deaths
from i2clab.fuzz.bugs import SearchResults

FIRST_SHOWN_SECONDS = 2.0
Progress = Callable[[str, int, int, int], None]
"""Takes the phase, the tasks done and in all, and the number of bugs."""
Task = Callable[[], SearchResults]
_tasks: list[Task] = []


class ShownProgress(ProgressBar):
    """A short campaign shows nothing."""

    def __init__(self) -> None:
        super().__init__(delay=FIRST_SHOWN_SECONDS)

    def __call__(self, phase: str, done: int, total: int, bugs: int) -> None:
        self.show(phase, done / total, f"{bugs} found")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def gather(
    phase: str, tasks: Sequence[Task], jobs: int, results: SearchResults, progress: Progress | None
) -> None:
    if progress and tasks:
        progress(phase, 0, len(tasks), len(results.bugs))
    for done, part in enumerate(_results(tasks, jobs), 1):
        results.merge(part)
        if progress:
            progress(phase, done, len(tasks), len(results.bugs))


def _results(tasks: Sequence[Task], jobs: int) -> Iterator[SearchResults]:
    """In order. Workers are forked, so a scenario need not be picklable."""
    if jobs == 1 or len(tasks) < 2:
        yield from (task() for task in tasks)
        return
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    _tasks[:] = tasks
    context, count = multiprocessing.get_context("fork"), min(jobs, len(tasks))
    with ExitStack() as stack:
        records = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(count)]
        unclaimed = stack.enter_context(closing(context.SimpleQueue()))
        for index in range(count):
            unclaimed.put(index)
        start = partial(_start_worker, os.getpid(), lambda: records[unclaimed.get()])
        pool = ProcessPoolExecutor(count, context, start)
        workers = pool._processes
        try:
            try:
                yield from pool.map(_run_task, range(len(tasks)))
            finally:
                for worker in workers.values():
                    worker.terminate()
                pool.shutdown(cancel_futures=True)
        except BrokenProcessPool:
            pid = min(workers, key=lambda pid: workers[pid].exitcode == -signal.SIGTERM)
            raise deaths.death(records, pid, workers[pid].exitcode or 0) from None


def _start_worker(parent: int, claim_record: Callable[[], IO[bytes]]) -> None:
    """The terminal's signals are the parent's to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "linux":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    deaths.end_with(parent)
    deaths.keep_record(claim_record())


def _run_task(index: int) -> SearchResults:
    return _tasks[index]()
