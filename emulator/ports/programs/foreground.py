"""A supervised program in the user's terminal: signals and the exit status pass through."""

import signal
import threading
from collections.abc import Callable, Mapping, Sequence

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.programs.process import Process
from i2clab.emulator.ports.wiring import Link
from i2clab.emulator.watch import FRAME_SECONDS

_FROM_KERNEL = 0x80


def run_in_foreground(
    bus: Bus,
    command: Sequence[str],
    number: int,
    links: Mapping[str, Link],
    draw: Callable[[], None] | None,
) -> int:
    """Returns the program's status, or 128 plus the signal that ended it.

    The signals stay blocked afterwards, so that a second Ctrl-C cannot cost the recording.
    """
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2")
    passed_on = {getattr(signal, name) for name in names}
    signal.pthread_sigmask(signal.SIG_BLOCK, passed_on)
    if draw:
        draw()
    with Process(bus, command, number=number, links=links) as process:

        def pass_signals_on() -> None:
            while True:
                info = signal.sigwaitinfo(passed_on)
                # The terminal's Ctrl-C reaches the program by itself.
                if info.si_code != _FROM_KERNEL or info.si_signo == signal.SIGHUP:
                    process.send_signal(info.si_signo)

        threading.Thread(target=pass_signals_on, daemon=True).start()
        while process.status is None:
            process.step(FRAME_SECONDS if draw else None)
            if draw:
                process.clock.catch_up()
                draw()
        process.clock.catch_up()
        process.hand_over()
    return process.status if process.status >= 0 else 128 - process.status
