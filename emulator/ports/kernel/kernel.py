"""Linux with the drivers of a bus's chips bound, for running commands in."""

import io
import os
import subprocess
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Self

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.kernel import log
from i2clab.emulator.ports.kernel.drivers import KernelSettings
from i2clab.emulator.ports.kernel.guest import Limits, Stopped
from i2clab.emulator.ports.kernel.system import AUTOPROBE, System, check_command
from i2clab.emulator.ports.wiring import Wiring
from i2clab.emulator.traffic.monitor import NOT_ADDRESSED
from i2clab.protocols.errors import InputError

SHOWN_TRANSFERS, BIND_SECONDS = 12, 10
Path = str | os.PathLike[str]


class KernelFailed(ChildProcessError):
    """The kernel has warned, crashed or hung. The guest is gone."""


class Boot:
    """One boot."""

    def __init__(self, bus: Bus, settings: KernelSettings, wires: Wiring) -> None:
        self.bus, self.system = bus, System(settings, bus)
        try:
            self.system.attach(bus, wires)
        except BaseException:
            self.system.shut_down()
            raise
        self.guest, self.over = self.system.guest, False
        journal_of(bus).silence = NOT_ADDRESSED, "neither a driver nor the command has used it"

    def close(self) -> None:
        self.over = True
        self.system.shut_down()

    @contextmanager
    def _judged(self) -> Iterator[None]:
        start, stopped = len(self.guest.log), None
        try:
            yield
        except Stopped as stop:
            stopped = stop
        except BaseException:
            self.close()
            raise
        if failure := self.system.failure(entries := self.guest.log[start:], stopped):
            self.close()
            where = failure.place and f", in {failure.place}"
            rows = [
                f"the driver {failure.text}{where or ''}{self.system.bus_hint()}",
                *map(str, log.telling_part(entries)),
            ]
            raise KernelFailed("\n    ".join(rows)) from None

    def bind(self) -> list[str]:
        """Returns what there is to say of each chip that was left without its driver."""
        system, journal, problems = self.system, journal_of(self.bus), []
        limits = self.guest.limits
        self.guest.limits = limits._replace(silence=BIND_SECONDS)
        with self._judged():
            for node in system.nodes:
                start, count = len(self.guest.log), journal.count
                if (result := system.bind(node)) is None:
                    problems.append(system.no_driver(node))
                elif result:
                    made = self.bus.transfers[len(self.bus.transfers) - (journal.count - count) :]
                    shown = [*self.guest.log[start:], *made[-SHOWN_TRANSFERS:]]
                    problems.append("\n    ".join([system.refusal(node, result), *map(str, shown)]))
            system.bind_the_rest()
            system.write(AUTOPROBE, "1")
        self.guest.limits = limits
        return [*filter(None, [system.doubt]), *problems]

    def run(self, command: Sequence[str]) -> int:
        if self.over:
            raise InputError("the guest has ended; make a new Kernel")
        with self._judged():
            self.system.catch_up()
            status = self.system.execute(command)
            self.system.settle()
        return status


class Kernel:
    """Linux in a guest, with each chip's driver bound. It shares the bus's time.

        with Kernel(Bus(LM75(temperature=31.5))) as linux:
            assert linux.run("cat /sys/class/hwmon/*/temp1_input").stdout == "31500\\n"

    A chip that is left without its driver gets a `UserWarning`. See docs/kernel.md.

    Args:
        bus: The chips. The guest has them on ``/dev/i2c-1``.
        modules: C files or folders with drivers of your own.
        fragment: A file of device tree source to add.
        checked: Whether to boot the kernel that has KASAN and lockdep. By default that one is
            preferred when ``modules`` are given.
        wires: The chips' pins that are wired to the guest's GPIO lines, as for ``--wire``.

    Raises:
        InputError: No kernel has been built, or a module does not compile or load.
        ChildProcessError: The kernel warned, crashed or hung.
    """

    def __init__(
        self,
        bus: Bus,
        *,
        modules: Iterable[Path] = (),
        fragment: Path | None = None,
        checked: bool | None = None,
        wires: Wiring = (),
    ) -> None:
        paths = [modules] if isinstance(modules, str | os.PathLike) else modules
        extra = None if fragment is None else os.fspath(fragment)
        self.bus = bus
        self._session = Boot(
            bus, KernelSettings(tuple(os.fspath(path) for path in paths), extra, checked), wires
        )
        self._session.guest.limits = Limits(silence=60)
        try:
            for problem in self._session.bind():
                warnings.warn(problem, stacklevel=2)
        except Warning:  # The user has made them errors.
            self.close()
            raise

    @property
    def log(self) -> list[str]:
        """The kernel's messages since its boot."""
        return [entry.text for entry in self._session.guest.log]

    def run(
        self,
        command: str | Sequence[str],
        *,
        input: str = "",
        check: bool = True,
        timeout: float = 60,
    ) -> "subprocess.CompletedProcess[str]":
        """Run a command in the guest, and return its status and output.

        Args:
            command: A line for ``sh``, or a program and its arguments.
            input: Its standard input.
            check: Whether a status other than 0 raises.
            timeout: How many real seconds it may take.

        Raises:
            subprocess.CalledProcessError: The command failed, and ``check`` is set.
            subprocess.TimeoutExpired: It took too long.
            ChildProcessError: The kernel warned, crashed or hung. The guest is then gone.
        """
        words = ["sh", "-c", command] if isinstance(command, str) else list(map(os.fspath, command))
        check_command(words)
        guest, stdout, stderr = self._session.guest, bytearray(), bytearray()
        streams = {1: stdout, 2: stderr}
        guest.on_output = lambda stream, data: streams[stream].extend(data)
        guest.on_input, guest.limits = io.BytesIO(input.encode()).read, Limits(silence=timeout)
        deadline = time.monotonic() + timeout

        def check_time() -> None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(command, timeout, bytes(stdout), bytes(stderr))

        guest.on_time = check_time
        status = self._session.run(words)
        texts = (stream.decode(errors="replace") for stream in (stdout, stderr))
        done = subprocess.CompletedProcess(command, status, *texts)
        if check and status:
            error = subprocess.CalledProcessError(status, command, done.stdout, done.stderr)
            error.add_note(done.stderr)
            raise error
        return done

    def close(self) -> None:
        """Shut the guest down."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
