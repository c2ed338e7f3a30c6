"""Emulated chips on a real bus, through an FTDI adapter. It has run only in simulation."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from i2clab.emulator.bus.access import clock_of, journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.ftdi import hardware, pins
from i2clab.emulator.ports.ftdi.clock import ADDRESS_BITS, ControllerClock
from i2clab.emulator.ports.ftdi.follower import Follower
from i2clab.emulator.ports.ftdi.pace import Pace, measure
from i2clab.emulator.ports.ftdi.program import PACKET, Program, Programmer, Spare, ran_on
from i2clab.emulator.ports.ftdi.window import Pulse, Sampler, check_settings
from i2clab.emulator.ports.wiring import Link, Wiring, host_links
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND, SECOND, format_ns, format_quantity, to_ns

WATCHDOG_NS = 500 * MILLISECOND
PROBED_PROGRAMS = 20
BROKEN_LIMIT = 5
LONG_PULSES_LIMIT = 8
MIN_OPCODE_NS, MAX_OPCODE_NS = 50, 5000

WATCHDOG = Rule("ftdi.watchdog", "warning", "The clock stops while a chip holds SDA low.")
LOST_SYNC = Rule("ftdi.lost-sync", "error", "A pulse is missed, or message after message is cut.")


class FtdiTarget:
    """Lets a bus's chips answer a real controller. The bus's ``speed`` becomes the one measured.

        with FtdiTarget("ftdi://ftdi:232h/1", Bus(CAT9532(0x60))) as target:
            target.serve()

    Wire SCL to AD5 and AD7, and SDA to AD6. The controller must honour clock stretching. Leaving
    the block, in any way, lets go of both lines. Wiring that can harm a board gets a `UserWarning`.

    Args:
        url: The adapter, as pyftdi names it.
        bus: The chips that answer.
        window: How a long pulse of SCL is read: "hybrid", "wide" or "strict". See ftdi.md.
        opcode_time: The seconds that each of the adapter's opcodes takes; measured by default.
        wires: The chips' pins that are wired to the adapter's spare pins, as for ``--wire``.

    Raises:
        InputError: The adapter cannot be opened, is wired wrongly, or is too slow for the bus.
    """

    def __init__(
        self,
        url: str,
        bus: Bus,
        *,
        window: str = "hybrid",
        opcode_time: float | None = None,
        wires: Wiring = (),
    ) -> None:
        self._url, self._bus, self._window = url, bus, window
        self._links = host_links(bus, wires, pins.spare_pin)
        check_settings(bus.speed, window)
        self._follower = Follower(bus, window == "strict")
        self._ftdi: Any = hardware.open_mpsse(url)
        try:
            with hardware.explained(url):
                self._pace = self._check_pace(opcode_time)
                pull = self._check_wiring()  # The first thing that may move a line.
        except BaseException:
            self.close()
            raise
        self.opcode_time = self._pace.read / SECOND
        self._sampler = Sampler(self._pace, window)
        self._programmer = Programmer(self._pace, self._sampler, pull)
        self._replies = bytearray()
        self._driven = 0
        self._probes = PROBED_PROGRAMS
        self._heard = hardware.now_ns()
        self._epoch = self._heard - bus.now_ns
        self._listen()

    def _check_wiring(self) -> int:
        if max(self._links, default=0) > 7 and not self._ftdi.has_wide_port:
            raise InputError(f"{self._url} has no C pins; use D1 to D4")
        pull = pins.find_scl_pull(self._ftdi, self._links)
        if pull is None:
            taken = [f"D{number}" for number in (4, 7) if number in self._links]
            cause = f"if SCL is on {taken[0]}, that is no spare pin" if taken else "run doctor"
            raise InputError(f"{self._url}: SCL is not on both AD5 and AD7; join them; {cause}")
        for text in pins.uart_warnings(pull, self._links):
            warnings.warn(text, stacklevel=3)
        return pull

    def _check_pace(self, given: float | None) -> Pace:
        pace = Pace(*[to_ns(given, "opcode_time")] * 4) if given else measure(self._ftdi)
        if not MIN_OPCODE_NS <= pace.read <= max(pace) <= MAX_OPCODE_NS:
            raise InputError(
                f"{self._url}: an opcode seems to take {format_ns(pace.read)} to "
                f"{format_ns(max(pace))}, which is implausible; give --opcode-time, like 0.5us"
            )
        if self._bus.speed > pace.fastest():
            slowest = max(pace.read, pace.set, pace.wait)
            raise InputError(
                f"{self._url}: an opcode takes {format_ns(slowest)}, too long for this "
                f"clock; run the bus at {format_quantity(pace.fastest(), 'Hz')} at most, "
                "and give --speed"
            )
        return pace

    def _listen(self, surprised: bool = False) -> None:
        """Begin anew, knowing neither the clock nor where a byte begins."""
        uneven = self._window == "strict"
        self._clock = ControllerClock(
            self._bus.speed, self._pace, self._sampler, surprised=surprised, uneven=uneven
        )
        self._listening = True
        self._measuring = 0
        """The address bits to come that are each taken alone, to measure the clock."""
        self._out_of_sync = False
        self._times: list[float] = []
        self._program: Program | None = None
        self._slot = 0
        self._replies.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def serve(
        self, seconds: float | None = None, until: Callable[[], object] | None = None
    ) -> None:
        """Answer the bus for ``seconds``, or until calling ``until`` gives true, or for ever.

        Between calls the adapter holds SCL low at the next byte, and the controller waits.

        Raises:
            InputError: The adapter is closed or gone, or the controller ignores clock stretching.
        """
        if self._ftdi is None:
            raise InputError("this FtdiTarget is closed; make a new one")
        end = None if seconds is None else hardware.now_ns() + to_ns(seconds)
        try:
            while not (until and until()) and (end is None or hardware.now_ns() < end):
                self._step()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Let go of every pin. Only leaving MPSSE mode ends a wait, and USB may already be gone."""
        ftdi, self._ftdi = self._ftdi, None
        if ftdi is not None:
            for action in (lambda: ftdi.set_bitmode(0, ftdi.BitMode.RESET), ftdi.close):
                with suppress(OSError, ValueError):
                    action()  # type: ignore[no-untyped-call, unused-ignore]
            self._follower.finish()

    def _step(self) -> None:
        if self._program is None:
            self._send()
        program = self._program
        assert program
        wanted = sum(program.sizes[self._slot :]) + program.tail - len(self._replies)
        data = self._usb(self._receive, wanted)
        self._keep_time()
        if data:
            self._heard = hardware.now_ns()
            self._replies += data
            self._digest(program)
        elif hardware.now_ns() - self._heard > WATCHDOG_NS and self._holding_sda(program):
            text = "the clock stopped while a chip held SDA low, so it let go; check the controller"
            journal_of(self._bus).report(WATCHDOG, text)
            self._restart()

    def _receive(self, wanted: int) -> bytes:
        return bytes(self._ftdi.read_data_bytes(min(wanted, PACKET)))

    def _usb(self, call: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return call(argument)
        except OSError as error:
            raise InputError(f"{self._url}: {hardware.diagnose(error)}") from error

    def _keep_time(self) -> None:
        clock_of(self._bus).run_until((hardware.now_ns() - self._epoch) // 1000 * 1000)

    def _send(self) -> None:
        levels, spare = self._follower.plan(), self._spare()
        if self._listening:
            self._program, self._times = self._programmer.listening(spare)
        elif stuck := self._follower.stuck:  # A scripted fault: the line stays low until the end.
            held_low = self._programmer.pins(spare, stuck == "scl-stuck", stuck != "sda-stuck")
            self._program = Program(held_low, (), (), 1)
        else:
            levels = levels[:1] if self._measuring else levels
            window = self._clock.window()
            self._program = self._programmer.build(levels, window, spare, self._probes > 0)
        if held := targets_of(self._bus).take_stretch():
            hardware.sleep(held / SECOND)
        if not (self._listening or self._measuring):
            self._probes -= 1
        self._usb(self._ftdi.write_data, self._program.commands)
        self._heard = hardware.now_ns()

    def _digest(self, program: Program) -> None:
        follower, replies = self._follower, self._replies
        while self._slot < len(program.sizes) and len(replies) >= (
            size := program.sizes[self._slot]
        ):
            short = program.ends_short and self._slot == len(program.sizes) - 1
            self._take(bytes(replies[:size]), program.levels[self._slot], short)
            del replies[:size]
            self._slot += 1
        if self._slot < len(program.sizes) or len(replies) < program.tail:
            return
        if ran_on(bytes(replies[2:]), bool(self._measuring) and not self._out_of_sync):
            raise InputError(
                "the controller went on while the adapter held SCL low, so it ignores clock "
                "stretching; use one that honours it (on a Raspberry Pi, the i2c-gpio overlay)"
            )
        levels = int.from_bytes(replies[:2], "little")
        for number, link in self._links.items():
            if not (self._driven >> number & 1):
                link.drive(bool(levels >> number & 1))
        self._program, self._slot = None, 0
        replies.clear()
        if follower.broken:
            self._probes = PROBED_PROGRAMS
        if not self._out_of_sync and (
            follower.broken >= BROKEN_LIMIT or follower.long_pulses >= LONG_PULSES_LIMIT
        ):
            self._lose_sync("bytes keep breaking off")
        if self._out_of_sync:
            self._listen(surprised=True)

    def _lose_sync(self, why: str) -> None:
        """The rest of the program's replies are ignored, and then it listens again."""
        speed = format_quantity(self._bus.speed, "Hz")
        journal_of(self._bus).report(
            LOST_SYNC,
            f"{why}, so the clock, which was taken for {speed}, is measured again; keep it "
            f"steady and below {format_quantity(self._pace.fastest(), 'Hz')}, and give --speed",
        )
        self._follower.lose_sync()
        self._out_of_sync = True

    def _take(self, samples: bytes, free: bool, short: bool) -> None:
        """One slot's replies."""
        if self._listening:
            self._take_listening(samples)
        elif not self._out_of_sync:
            self._take_pulse(self._sampler.read(samples, short) if free else Pulse(False, "bit"))

    def _take_listening(self, samples: bytes) -> None:
        if all(sample & pins.SCL_SENSE and sample & pins.SDA for sample in samples):
            self._listening, self._measuring = False, ADDRESS_BITS
            self._follower.begin()
            return
        self._clock.overhear(samples, self._times)
        if self._clock.known:
            self._listening, self._bus.speed = False, self._clock.speed()

    def _take_pulse(self, pulse: Pulse) -> None:
        if pulse.kind == "missed":
            self._lose_sync("a pulse of SCL came too soon for the adapter")
            return
        if pulse.high:
            self._clock.note(pulse.high)
        if self._measuring:
            self._measuring -= 1
            if not self._clock.known:
                self._clock.outlasted()
            if not self._measuring:
                self._bus.speed = self._clock.speed()
            pulse = Pulse(pulse.level, "bit")
        self._follower.pulse(pulse)

    def _spare(self) -> Spare:
        """Chips' outputs are open-drain here, like the bus: a high needs a pull-up."""
        used = sum(1 << number for number in self._links)
        self._driven = sum(1 << n for n, link in self._links.items() if _pulls_low(link))
        return Spare(used, self._driven)

    def _holding_sda(self, program: Program) -> bool:
        """A slot in which we pull SDA low replies only when its pulse is over."""
        return not all(program.levels[self._slot : self._slot + 1])

    def _restart(self) -> None:
        self._usb(hardware.restart, self._ftdi)
        self._follower.lose_sync()
        self._listen()


def _pulls_low(link: Link) -> bool:
    """Whether the chip itself, and not what was last read from outside, makes a pin low."""
    pin = link.device.pin(link.pin)
    if pin.direction == "in":
        return False
    outside = link.device._inputs[link.pin]
    link.device._inputs[link.pin] = True
    try:
        return not link.read()
    finally:
        link.device._inputs[link.pin] = outside
