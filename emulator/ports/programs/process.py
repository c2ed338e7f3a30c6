"""Running an unmodified program with the bus on ``/dev/i2c-N`` and on a virtual FT232H."""

import errno
import os
import select
import shutil
import signal
import socket
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NoReturn, Self

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.commands import check_program
from i2clab.emulator.ports.ftdi.ft232h import GPIO, VirtualFT232H
from i2clab.emulator.ports.ftdi.usb import UsbConnection
from i2clab.emulator.ports.programs import seccomp
from i2clab.emulator.ports.programs.devnode import DeviceNode, Handler
from i2clab.emulator.ports.programs.keeper import Keeper
from i2clab.emulator.ports.programs.live import Loop, WallClock
from i2clab.emulator.ports.programs.server import Server, SocketClient
from i2clab.emulator.ports.wiring import Link
from i2clab.protocols.errors import InputError

BOOT = os.path.join(os.path.dirname(os.path.abspath(__file__)), "boot")
_LONGEST_SOCKET_FOLDER = 70


def check_command(command: Sequence[str]) -> None:
    if command:
        seccomp.architecture()
    check_program(command, "i2cdetect -y 1")


class Process:
    """A supervised program and its descendants. Call `step` until `status` is set.

    Closing it kills those that still run, unless `hand_over` was called.
    """

    def __init__(
        self,
        bus: Bus,
        command: Sequence[str],
        *,
        number: int = 1,
        links: Mapping[str, Link] | None = None,
        clock: WallClock | None = None,
        on_wait: Handler | None = None,
        prepare: Callable[[], None] | None = None,
    ) -> None:
        """``on_wait`` answers sleeps and timed waits; ``prepare`` runs in the program first."""
        check_command(command)
        self.status: int | None = None
        """Its exit status, or minus the signal that ended it."""
        self.clock = clock or WallClock(bus)
        self._bus, self._links = bus, dict(links or {})
        self._adapter: VirtualFT232H | None = None
        self._loop = Loop()
        self.server = Server(bus, self.clock, self._links)
        self._folder = tempfile.mkdtemp(prefix="i2clab-", dir=_socket_folder())
        self._hung_up = False
        self._keeper: Keeper | None = None
        try:
            self._start(command, number, on_wait, prepare)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def step(self, timeout: float | None = None) -> None:
        self._loop.step(timeout)

    def send_signal(self, number: int) -> None:
        if self._keeper:
            self._keeper.send_signal(number)

    def close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        if self._keeper:
            self._keeper.close()
        self._loop.close()

    def hand_over(self) -> None:
        """Programs left in the background cannot open a file unless someone answers them."""
        self.step(0)
        if self._hung_up or not self._keeper:
            return
        if os.fork():
            self._keeper.leave()
            return
        try:
            os.setsid()
            signal.pthread_sigmask(signal.SIG_SETMASK, ())
            nothing = os.open(os.devnull, os.O_RDWR)
            for stream in range(3):
                os.dup2(nothing, stream)
            journal_of(self._bus).fall_silent()
            while not self._hung_up:
                self.step()
        finally:
            os._exit(0)

    def _start(
        self,
        command: Sequence[str],
        number: int,
        on_wait: Handler | None,
        prepare: Callable[[], None] | None,
    ) -> None:
        arch = seccomp.architecture()
        environment = self._offer_sockets()
        sysfs = os.path.join(self._folder, "sys")
        os.makedirs(f"{sysfs}/i2c-{number}")
        with open(f"{sysfs}/i2c-{number}/name", "w") as file:
            file.write("i2clab\n")
        names = [name for name in arch.calls if on_wait or name not in seccomp.WAITS]
        instructions = seccomp.program(arch, names)
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                become = partial(_become, command, environment, theirs, arch, instructions, prepare)
                self._keeper = keeper = Keeper(become, self._folder)
            reason, descriptors, _, _ = socket.recv_fds(ours, 200, 1)
            failure = ours.recv(200).decode() if descriptors else ""
        if failure or not descriptors:
            for descriptor in descriptors:
                os.close(descriptor)
            raise InputError(
                f"the program {command[0]} cannot start: {failure}; check that it is executable"
                if failure
                else f"this system forbids seccomp notification ({reason.decode()}), as some "
                f"containers and an outer 'i2clab run' do; {seccomp.ALTERNATIVES}"
            )
        os.set_inheritable(descriptors[0], False)
        self._listener = seccomp.Listener(descriptors[0])
        self.node = DeviceNode(self._bus, number, self._listener, sysfs, self.clock.catch_up)
        handlers = self.node.handlers | dict.fromkeys(seccomp.WAITS, on_wait)
        self._handlers = {arch.calls[name]: handlers[name] for name in names}
        self._loop.watch(descriptors[0], self._answer, self._close_listener)
        self._loop.watch(keeper.fileno(), partial(self._exited, keeper), lambda: None)

    def _offer_sockets(self) -> dict[str, str]:
        usb = os.path.join(self._folder, "usb")
        self._loop.listen(usb, self._usb_connection, self.clock.catch_up)
        lines = os.path.join(self._folder, "bus")
        self._loop.listen(lines, partial(SocketClient, self.server), self.clock.catch_up)
        paths = [BOOT, *filter(None, [os.environ.get("PYTHONPATH")])]
        sockets = {"I2CLAB_USB": usb, "I2CLAB_SOCKET": lines, "PYTHONPATH": os.pathsep.join(paths)}
        sockets["I2CLAB_PACKAGE"] = str(sys.modules["i2clab"].__file__)
        return sockets | ({"I2CLAB_PACED": "1"} if self.clock.paced else {})

    def _usb_connection(self, peer: socket.socket) -> UsbConnection:
        gpio = {GPIO[name]: link for name, link in self._links.items() if name in GPIO}
        self._adapter = self._adapter or VirtualFT232H(self._bus, gpio)
        return UsbConnection(peer, self._adapter)

    def _exited(self, keeper: Keeper, events: int) -> None:
        self.status = keeper.status()
        self._loop.drop(keeper.fileno())

    def _answer(self, events: int) -> None:
        if not events & select.POLLIN:
            self._hung_up = True
            self._loop.drop(self._listener.descriptor)
        elif call := self._listener.receive():
            result: int | None = -errno.EIO
            try:
                result = self._handlers[call.number](call)  # type: ignore[misc]
            except OSError as error:
                result = -(error.errno or errno.EIO)
            finally:
                self._listener.answer(call, result)

    def _close_listener(self) -> None:
        self.node.close()
        os.close(self._listener.descriptor)


def _socket_folder() -> str | None:
    """A socket's path has at most 107 bytes."""
    return "/tmp" if len(tempfile.gettempdir()) > _LONGEST_SOCKET_FOLDER else None


def _become(
    command: Sequence[str],
    environment: dict[str, str],
    parent: socket.socket,
    arch: seccomp.Architecture,
    instructions: bytes,
    prepare: Callable[[], None] | None,
) -> NoReturn:
    """In the child. After the filter is on, nothing here may make a call that it hands over."""
    try:
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these.
            signal.signal(number, signal.SIG_DFL)
        if prepare:
            prepare()
        path = shutil.which(command[0]) or command[0]
        socket.send_fds(parent, [b"."], [seccomp.install(arch, instructions)])
        os.execve(path, list(command), os.environ | environment)
    except BaseException as error:
        parent.send(str(getattr(error, "strerror", error)).encode()[:200])
    finally:
        os._exit(127)
