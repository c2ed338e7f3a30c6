"""A command in the guest, with the user's terminal as its own."""

import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import closing

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.kernel.kernel import KernelFailed, Session
from i2clab.emulator.ports.kernel.log import WARNING
from i2clab.emulator.ports.kernel.system import Settings
from i2clab.emulator.ports.wiring import Wiring
from i2clab.emulator.watch import FRAME_SECONDS
from i2clab.protocols.errors import printable
from i2clab.protocols.units import to_ns

SHOWN_ENTRIES = 20


def run_in_guest(
    bus: Bus,
    command: Sequence[str],
    settings: Settings,
    wires: Wiring,
    draw: Callable[[], None] | None,
) -> int:
    """Returns the command's status, or 1 if the kernel fails. To be watched, it keeps real time."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with closing(Session(bus, settings, wires)) as session:
        guest, began = session.guest, time.monotonic()
        guest.on_output, guest.on_input = _show, _take
        if draw:

            def keep_time() -> None:
                time.sleep(max(0, began + bus.now - time.monotonic()))
                draw()

            guest.on_time, guest.step_ns = keep_time, to_ns(FRAME_SECONDS)
        try:
            for problem in session.bind():
                _tell(problem)
            start = len(guest.log)
            status = session.run(command)
        except KernelFailed as failure:
            _tell(str(failure))
            return 1
    if complaints := [str(entry) for entry in guest.log[start:] if entry.level <= WARNING]:
        _tell("\n    ".join(["the kernel logged:", *complaints[:SHOWN_ENTRIES]]))
    return status if status >= 0 else 128 - status


def _show(stream: int, data: bytes) -> None:
    file = sys.stderr if stream == 2 else sys.stdout
    file.buffer.write(data)
    file.flush()


def _take(count: int) -> bytes:
    try:
        return os.read(0, count)
    except OSError:
        return b""


def _tell(text: str) -> None:
    print("i2clab:", "\n".join(map(printable, text.split("\n"))), file=sys.stderr)
