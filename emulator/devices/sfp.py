"""An SFP module, as SFF-8472 revision 12.2 describes it."""

from collections.abc import Iterable
from typing import Any

from i2clab.emulator.chip.byte_sources import is_given
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.families.memory_image import read_image
from i2clab.emulator.chip.families.transceiver_map import TransceiverMap
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.protocols import sfp as schema
from i2clab.protocols import sfp_diagnostics as diagnostics
from i2clab.protocols import sfp_example
from i2clab.protocols.errors import InputError
from i2clab.protocols.memory_map import WINDOW, cells_of, put
from i2clab.protocols.registers import Register
from i2clab.protocols.sfp_diagnostics import MEASURED, PAGE, STATUS, Channel
from i2clab.protocols.units import to_ns

DATA_READY_TIME = 1.0
_IMAGE_SIZES = (96, 128, WINDOW, WINDOW + 128, 2 * WINDOW)
_FROM_SI = {"mA": 1e3, "mW": 1e3}
_TRANSMITTER = (diagnostics.TX_BIAS, diagnostics.TX_POWER)


class SFP(TransceiverMap):
    """An SFP optical module: its identity at 0x50, and its diagnostics at 0x51.

    It is a 10GBASE-SR transceiver unless it is given a ``file``. ``memory`` holds the 256 bytes of
    0x50 and then those of 0x51.
    """

    addresses = (schema.ADDRESS,)
    registers = (*schema.REGISTERS, *diagnostics.REGISTERS)
    max_speed = 400_000
    start_up_time = 0.3
    pins = (
        Pin("TX_DISABLE", "high turns the laser off"),
        Pin("RS0", "rate select"),
        Pin("RS1", "rate select"),
        Pin("TX_FAULT", "high while the transmitter has a fault", "out"),
        Pin("RX_LOS", "high while rx_power is below its low alarm", "out"),
    )

    file = Option("", "a binary file or a hex dump to serve, in place of the built-in module")
    calibration = Option(
        "internal",
        "of the built-in module's diagnostics; with none it has no 0x51",
        choices=("internal", "external", "none"),
    )
    temperature = Option(35.0, "of the module", unit="°C", low=-128, high=127.99)
    vcc = Option(3.3, "its supply", unit="V", low=0, high=6.55)
    tx_bias = Option(0.006, "the laser's bias current", unit="A", low=0, high=0.131)
    tx_power = Option(0.0005, "the light that it sends", unit="W", low=0, high=0.00655)
    rx_power = Option(0.0004, "the light that it receives", unit="W", low=0, high=0.00655)
    fault = Option(False, "whether the transmitter has a fault")

    TOO_SOON = Device.TOO_SOON.at("SFF-8472, Table 8-7")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._ready_ns = 0
        self._assigned = set(options)
        self.load(bytes(2 * WINDOW), from_file=False)
        super().__init__(address, **options)
        self.on_option("file")

    def on_option(self, name: str) -> None:
        self._assigned.add(name)
        if name in ("file", "calibration"):
            self._load_image()
            self.readdress()
        self._measure()

    def _load_image(self) -> None:
        image = sfp_example.image(self.calibration)
        self._recorded: dict[str, int] = {}
        """The readings in a file, which hold until their options are set."""
        if not self.file:
            self.load(image, from_file=False)
            return
        given = read_image(self.name, self.file)
        if len(given) not in _IMAGE_SIZES:
            raise InputError(
                f"sfp: {self.file} holds {len(given)} bytes; give the 96, 128 or 256 of address "
                "0x50, or 512 with those of 0x51"
            )
        self.load(given + image[len(given) :], from_file=True)
        self._file_size = len(given)
        if len(given) > WINDOW:
            self._recorded = {channel.name: self.field(channel.reading) for channel in MEASURED}

    def listens(self) -> Iterable[int]:
        if self.in_replay:
            both = self.calibration != "none"
        else:
            both = self.is_sfp and bool(self.field(schema.MONITORING, "diagnostics"))
        return (schema.ADDRESS, schema.DIAGNOSTICS_ADDRESS) if both else (schema.ADDRESS,)

    def snapshot(self) -> dict[str, object]:
        controls = {r.name: int.from_bytes(self.held(r)) & r.stored for r in diagnostics.CONTROLS}
        return {**controls, "user": bytes(self.memory[diagnostics.USER_EEPROM.start :])}

    def assumed_calibration(self) -> str | None:
        return self.calibration if is_given(self, "calibration") else None

    @property
    def laser_on(self) -> bool:
        """Whether it sends light: it has no fault, and neither pin nor soft bit disables it."""
        soft = self.field(STATUS, "soft_tx_disable") and self._has("soft_tx_disable")
        return not (soft or self.fault or self.get_pin("TX_DISABLE"))

    def reset(self) -> None:
        self._ready_ns = self.now_ns + to_ns(DATA_READY_TIME)
        for register in diagnostics.CONTROLS:
            put(self.memory, register, bytes(register.size))
        super().reset()

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        if self.from_file:
            self.assume(range(self._file_size, len(self.memory)), known=False)
        for register in diagnostics.CONTROLS:
            self.assume(cells_of(register), known=False)

    def on_start(self, address: int, read: bool) -> bool:
        if read and address == schema.DIAGNOSTICS_ADDRESS:
            self._measure()  # Once for each message, so that a reading's bytes belong together.
        return super().on_start(address, read)

    def after_write(self, cell: int) -> None:
        if cell == PAGE.address and not self.in_replay:
            paged = self.field(schema.OPTIONS, "paging")
            if not paged or self.field(PAGE) not in diagnostics.USER_PAGES:
                put(self.memory, PAGE, b"\0")

    def pin_level(self, name: str) -> bool:
        return self.fault if name == "TX_FAULT" else self._signal_lost()

    def _has(self, feature: str) -> bool:
        return bool(self.field(schema.ENHANCED, feature))

    def _signal_lost(self) -> bool:
        channel = diagnostics.RX_POWER
        return self._raw(channel) < self.field(channel.limits, "low_alarm")

    def _raw(self, channel: Channel) -> int:
        if channel in _TRANSMITTER and not self.laser_on:
            value = 0.0
        elif channel.name in self._recorded and channel.name not in self._assigned:
            return self._recorded[channel.name]
        else:
            value = getattr(self, channel.name) * _FROM_SI.get(channel.unit, 1)
        calibrate = self.calibrator(channel) or float
        return sfp_example.raw_count(channel, value / channel.step, calibrate)

    def _measure(self) -> None:
        if self.in_replay or not self.is_sfp:
            return
        ready = self.now_ns >= self._ready_ns
        for channel in MEASURED:
            raw = self._raw(channel) if ready else 0
            put(self.memory, channel.reading, channel.reading.build(raw))
            limits = channel.limits.parse(self.held(channel.limits))
            for flags, kind in ((diagnostics.ALARMS, "alarm"), (diagnostics.WARNINGS, "warning")):
                shown = ready and self._has("alarms")
                self._set(flags, f"{channel.name}_high", shown and raw > limits[f"high_{kind}"])
                self._set(flags, f"{channel.name}_low", shown and raw < limits[f"low_{kind}"])
        for pin in ("TX_DISABLE", "RS0", "RS1"):
            self._set(STATUS, pin.lower(), bool(self.get_pin(pin)))
        self._set(STATUS, "tx_fault", self.fault and self._has("soft_tx_fault"))
        self._set(STATUS, "rx_los", self._signal_lost() and self._has("soft_rx_los"))
        self._set(STATUS, "not_ready", not ready)
        levels = (self.field(schema.OPTIONS, f"power_level_{n}") for n in (2, 3))
        high = any(levels) and self.field(diagnostics.EXT_CONTROL, "power_select")
        self._set(diagnostics.EXT_CONTROL, "high_power", bool(high))
        self.outputs_changed()

    def _set(self, register: Register, name: str, flag: bool) -> None:
        value = register.field(name).place(int.from_bytes(self.held(register)), flag)
        put(self.memory, register, value.to_bytes(register.size))
