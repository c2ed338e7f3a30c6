"""NXP's PCA9685: sixteen 12-bit PWM outputs."""

from collections.abc import Iterable

from i2clab.emulator.chip.device import Lamp
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.signals import Signal, Wave, invert, square
from i2clab.protocols import pca9685 as schema
from i2clab.protocols.addresses import GENERAL_CALL
from i2clab.protocols.errors import listing
from i2clab.protocols.findings import Rule
from i2clab.protocols.pca9685 import ALL_LED, CHANNELS, COUNTS, MODE1, PRE_SCALE
from i2clab.protocols.registers import Register
from i2clab.protocols.units import MICROSECOND, SECOND

WAKE_NS = 500 * MICROSECOND
MIN_PRESCALE = 3
FULL = 0x1000
"""The ``full`` bit, in a channel's 16-bit ON or OFF value."""
_PLACES = {r: (n, part) for n, channel in enumerate(CHANNELS) for part, r in enumerate(channel)}
_OUTPUTS = {f"LED{n}": n for n in range(16)}
_ROLLS_OVER = (CHANNELS[-1][-1].address, PRE_SCALE.address)


class PCA9685(RegisterDevice):
    """16-channel PWM controller for LEDs and servos."""

    linux = schema.LINUX
    addresses = range(0x40, 0x80)
    address_pins = tuple(f"A{n}" for n in range(6))
    max_speed = 1_000_000
    registers = schema.REGISTERS
    auto_increment = False
    pins = (
        *(Pin(name, "address") for name in address_pins),
        Pin("OE", "while high, the outputs take the level in MODE2.outne"),
        *(Pin(name, "PWM output", "out") for name in _OUTPUTS),
    )

    extclk = Option(25e6, "the clock on EXTCLK, if selected", unit="Hz", low=1, high=50e6)

    EQUAL = Rule("equal-counts", "error", "A channel's ON and OFF counts are equal.", "7.3.4")
    AWAKE = Rule("prescale-while-awake", "error", "PRE_SCALE is written while awake.", "7.3.5")
    TOO_LOW = Rule("prescale-too-low", "warning", "PRE_SCALE is below 3.", "7.3.5")
    EARLY = Rule("restart-too-early", "error", "RESTART comes within 500 µs of waking.", "7.3.1.1")

    @property
    def frequency_hz(self) -> float:
        """The rate of the PWM outputs."""
        clock = self.extclk if self["MODE1.extclk"] else schema.OSCILLATOR_HZ
        return clock / COUNTS / (self.values[PRE_SCALE.address] + 1)

    @property
    def duty(self) -> list[float]:
        """The share of the time that each output is high."""
        signals = map(self.pin_level, _OUTPUTS)
        return [s.duty if isinstance(s, Wave) else float(s) for s in signals]

    def lamps(self) -> list[Lamp]:
        return [Lamp(name, "white", duty) for name, duty in zip(_OUTPUTS, self.duty, strict=True)]

    def on_reset(self) -> None:
        self.auto_increment = False
        self._latched = [(0, FULL)] * 16
        self._written: dict[int, set[int]] = {}
        """The channels, and their parts, that the outputs have not taken yet."""
        self._woke_ns = self.now_ns
        self._call: list[int] | None = None
        self._before = 0
        self._just_enabled = False
        """The latest byte set AI. A burst then goes on to MODE2, but a read begins at MODE1."""
        self._equal: dict[int, list[str]] = {}

    def overhears(self) -> Iterable[int]:
        groups = schema.GROUP_ADDRESSES.items()
        enabled = [r for flag, r in groups if self[f"MODE1.{flag}"]]
        return [GENERAL_CALL, *(self[f"{register.name}.address"] for register in enabled)]

    def next_pointer(self, pointer: int) -> int:
        return MODE1.address if pointer in _ROLLS_OVER else (pointer + 1) % 256

    def on_start(self, address: int, read: bool) -> bool:
        self._just_enabled = False
        if address == GENERAL_CALL:
            self._call = None if read else []
            return not read
        if address != self.address and not self.known("MODE1"):
            self.forget(False)  # In a replay: it may or may not have taken this group call.
            return False
        return super().on_start(address, read)

    def on_write(self, byte: int) -> bool:
        if self._call is not None:
            self._call.append(byte)
            return self._call == [schema.SOFTWARE_RESET]
        if self._just_enabled:
            self.move_pointer(MODE1.address + 1)
            self._just_enabled = False
        self._before = self.values.get(self.pointer or 0, 0)
        self._mode_known = self.known("MODE1.sleep")
        return super().on_write(byte)

    def on_register_write(self, register: Register, value: int) -> None:
        if register is MODE1:
            self._mode_written(MODE1.parse(self._before), MODE1.parse(value))
        elif register is PRE_SCALE:
            self._prescale_written(value)
        elif register in ALL_LED:
            for channel in CHANNELS:
                twin = channel[ALL_LED.index(register)]
                self.assume(twin.name, self.values[register.address])
                self._channel_written(*_PLACES[twin])
        elif register in _PLACES:
            self._channel_written(*_PLACES[register])
        else:
            self.readdress()

    def on_break(self) -> None:
        self._call = None
        super().on_break()

    def on_stop(self) -> None:
        super().on_stop()
        call, self._call = self._call, None
        if call == [schema.SOFTWARE_RESET]:
            self.explain("write", "SWRST", schema.SOFTWARE_RESET, lambda _: "software reset")
            self.reset()
        elif self["MODE2.och"] == "stop":
            for channel in list(self._written):
                self._take(channel)
            self.outputs_changed()
        self._report_equal()

    def pin_level(self, name: str) -> Signal:
        if self.get_pin("OE"):
            return bool(self["MODE2.outne"])
        on, off = self._latched[_OUTPUTS[name]]
        signal: bool | Wave
        if off & FULL or self["MODE1.sleep"] or self["MODE1.restart"]:
            signal = False
        elif on & FULL:
            signal = True
        else:
            period = SECOND / self.frequency_hz
            signal = square(
                self._woke_ns + period * on / COUNTS, period, (off - on) % COUNTS / COUNTS
            )
        return invert(signal) if self["MODE2.invrt"] else signal

    def snapshot(self) -> dict[str, object]:
        return super().snapshot() | {"MODE1.restart": self["MODE1.restart"]}

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        if not from_power_on:  # Drivers leave it awake with auto-increment on.
            self.auto_increment, self["MODE1.sleep"] = True, False
            self._woke_ns -= WAKE_NS

    def on_learn(self, register: Register) -> None:
        if register is MODE1:
            self.auto_increment = self["MODE1.ai"]
        self.readdress()

    def _mode_written(self, old: dict[str, bool], new: dict[str, bool]) -> None:
        self._just_enabled = new["ai"] and not self.auto_increment
        self.auto_increment = new["ai"]
        # EXTCLK can be set only while asleep, and only a reset clears it.
        if self._mode_known:
            self["MODE1.extclk"] = old["extclk"] or (new["extclk"] and old["sleep"])
        if new["sleep"] and not old["sleep"] and any(not off & FULL for _, off in self._latched):
            self["MODE1.restart"] = True
        elif old["sleep"] and not new["sleep"]:
            self._woke_ns = self.now_ns
        if old["restart"] and new["restart"] and new["sleep"]:
            self["MODE1.restart"] = True
        elif old["restart"] and new["restart"] and self.now_ns - self._woke_ns < WAKE_NS:
            self.report(self.EARLY, "clear SLEEP, wait 500 µs for the oscillator, then set RESTART")
        self.readdress()

    def _prescale_written(self, value: int) -> None:
        if not self._mode_known:
            self.assume("PRE_SCALE", None)
        elif not self["MODE1.sleep"]:
            self.values[PRE_SCALE.address] = self._before
            self.report(self.AWAKE, "the chip ignores this write; set MODE1.sleep first")
        elif value < MIN_PRESCALE:
            self.values[PRE_SCALE.address] = MIN_PRESCALE
            self.report(self.TOO_LOW, f"the chip makes {value} into 3; ask for 1526 Hz at most")

    def _channel_written(self, channel: int, part: int) -> None:
        parts = self._written.setdefault(channel, set())
        parts.add(part)
        if len(parts) == 4 and self["MODE2.och"] == "ack":
            self._take(channel)

    def _take(self, channel: int) -> None:
        registers = CHANNELS[channel]
        on_low, on_high, off_low, off_high = (self.values[r.address] for r in registers)
        on, off = self._latched[channel] = (on_high << 8 | on_low, off_high << 8 | off_low)
        self["MODE1.restart"] = False
        # A driver that writes a byte at a time passes through any value before the last byte.
        finished = 3 in self._written.pop(channel)
        if on == off < FULL and finished and all(self.known(r.name) for r in registers):
            self._equal.setdefault(on, []).append(f"LED{channel}")

    def _report_equal(self) -> None:
        """Once for a transfer. Published examples switch off with 0 and 0, so that only warns."""
        while self._equal:
            count, names = self._equal.popitem()
            self.report(
                self.EQUAL if count else self.EQUAL._replace(severity="warning"),
                f"{'every channel' if len(names) == 16 else listing(names, 4)} gets ON and OFF "
                f"both at {count}; use the full-off bit for a duty of 0",
            )
