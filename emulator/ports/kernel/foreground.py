"""A command in the guest, with the user's terminal as its own."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.kernel.drivers import KernelSettings
from i2clab.emulator.ports.kernel.guest import Guest, Limits
from i2clab.emulator.ports.kernel.kernel import Boot, KernelFailed
from i2clab.emulator.ports.kernel.log import WARNING
from i2clab.emulator.ports.wiring import Wiring
from i2clab.emulator.watch import FRAME_SECONDS
from i2clab.protocols.errors import InputError, printable
from i2clab.protocols.units import to_ns

SHOWN_ENTRIES, GRACE_SECONDS = 20, 2


def run_in_guest(
    bus: Bus,
    command: Sequence[str],
    settings: KernelSettings,
    wires: Wiring,
    draw: Callable[[], None] | None,
    timeout: float | None = None,
) -> int:
    """Returns the command's status, or 1 if the kernel fails. To be watched, it keeps real time."""
    for number in (*_heeded(), signal.SIGALRM):
        signal.signal(number, signal.default_int_handler)
    with closing(Boot(bus, settings, wires)) as session:
        guest, began = session.guest, time.monotonic()
        guest.on_output, guest.on_input = partial(_show, guest), _take
        if draw:

            def keep_time() -> None:
                time.sleep(max(0, began + bus.now - time.monotonic()))
                draw()

            guest.on_time, guest.step_ns = keep_time, to_ns(FRAME_SECONDS)
        if timeout is not None:
            guest.limits = Limits(to_ns(timeout, "--timeout"), silence=max(timeout, GRACE_SECONDS))
        try:
            for problem in session.bind():
                _tell(problem)
            start = len(guest.log)
            with _passing_signals(guest):
                status = session.run(command)
        except KernelFailed as failure:
            _tell(str(failure))
            return 1
    if complaints := [str(entry) for entry in guest.log[start:] if entry.level <= WARNING]:
        _tell("\n    ".join(["the kernel logged:", *complaints[:SHOWN_ENTRIES]]))
    return status if status >= 0 else 128 - status


def _heeded() -> list[signal.Signals]:
    """Under nohup, or in a script's background, one of them is to be ignored."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    return [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]


@contextmanager
def _passing_signals(guest: Guest) -> Iterator[None]:
    """A guest that only computes never hears of one, so the run ends soon after in any case."""

    def pass_on(number: int, frame: object) -> None:
        guest.signals.append(number)
        signal.alarm(signal.alarm(0) or GRACE_SECONDS)

    earlier = {number: signal.signal(number, pass_on) for number in _heeded()}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        signal.alarm(0)


def _show(guest: Guest, stream: int, data: bytes) -> None:
    try:
        while data:
            data = data[os.write(stream, data) :]
    except BrokenPipeError:
        guest.signals.append(signal.SIGPIPE)
    except OSError as error:
        raise InputError(f"the program's output: {error.strerror}; send it elsewhere") from None


def _take(count: int) -> bytes:
    try:
        return os.read(0, count)
    except OSError:
        return b""


def _tell(text: str) -> None:
    print("i2clab:", "\n".join(map(printable, text.split("\n"))), file=sys.stderr)
