"""Analog Devices' ADXL345 accelerometer."""

from collections.abc import Iterator

from i2clab.emulator.chip.families.motion_sensor import COMMON_PINS, MotionSensor
from i2clab.emulator.chip.families.sampling import Fifo, FifoMode, Vector, to_word
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.devices.adxl345_events import DETECTOR_HZ, EventDetector
from i2clab.protocols import adxl345 as schema
from i2clab.protocols.adxl345 import DATA, FIFO_STATUS, INT_SOURCE
from i2clab.protocols.findings import Rule
from i2clab.protocols.motion import AXES
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register

FIFO_DEPTH = 32
"""One more sample waits in the output filter, and FIFO_STATUS does not count it."""
TURN_ON_SECONDS = 0.0011
"""Until the first sample, beside one period."""
FASTEST_ON_I2C_HZ = 800
FULL_RESOLUTION_COUNTS_PER_G = 256
SELF_TEST_G = (1.15, -1.15, 1.85)
"""The middle of the limits in Table 1."""

_THRESHOLDS = {
    "single_tap": "THRESH_TAP",
    "double_tap": "THRESH_TAP",
    "activity": "THRESH_ACT",
    "inactivity": "THRESH_INACT",
    "free_fall": "THRESH_FF",
}


class ADXL345(MotionSensor):
    """Accelerometer with three axes, taps, free fall and a FIFO.

    bus = Bus(ADXL345(0x53, accel_x=0.5))
    bus.write(0x53, b"\\x2d\\x08")        # measure
    bus.advance(0.02)
    bus.write_read(0x53, b"\\x32", 2)     # b"\\x80\\x00"
    """

    linux = schema.LINUX
    addresses = (0x53, 0x1D)
    address_pins = ("ALT_ADDRESS",)
    pins = (Pin("ALT_ADDRESS", "address"), *COMMON_PINS)
    pointer_schema = schema.POINTER
    registers = schema.REGISTERS
    polarity_field = "DATA_FORMAT.int_invert"
    axes = DATA
    how_to_start = "set POWER_CTL.measure"

    ASLEEP = MotionSensor.ASLEEP.at("Power Sequencing")
    NO_DATA = MotionSensor.NO_DATA.at("Table 1, note 7")
    BAD_SETTING = MotionSensor.BAD_SETTING.at("Register Definitions")
    FIFO_EMPTY = MotionSensor.FIFO_EMPTY.at("Retrieving Data from FIFO")
    PARTIAL_ENTRY = Rule(
        "partial-entry",
        "warning",
        "A FIFO entry is read in pieces, and each read takes another entry.",
        "Retrieving Data from FIFO",
    )
    TOO_FAST = Rule("data-rate", "note", "The data rate is more than I²C can carry.", "I2C")
    RESERVED_WRITE = STALE_HALF = NOT_MODELLED = None

    fifo: Fifo[list[int]]

    def on_reset(self) -> None:
        super().on_reset()
        self.fifo = Fifo(FIFO_DEPTH + 1, resumes=True)
        self._output = self.add_clock(self._sample, DATA)
        self._detector = self.add_clock(lambda count: self._events.detect(self._sensed()))
        self._events: EventDetector = EventDetector(self, self._output, self._detector)
        self._triggered = False
        self._last_byte: int | None = None
        """The address of the data byte that this message has read last."""
        self._left_at: int | None = None
        """The same for the message before, if it took an entry from the FIFO."""

    # Settings.

    def on_register_write(self, register: Register, value: int) -> None:
        super().on_register_write(register, value)
        if register.name == "BW_RATE" and self.get_quantity("BW_RATE.rate") > FASTEST_ON_I2C_HZ:
            self.report(
                self.TOO_FAST,
                "samples may be lost or noisy; use at most 800 Hz on a 400 kHz bus, "
                "and 200 Hz on a 100 kHz bus",
            )

    def configure(self, now_ns: int) -> None:
        self._events.configure()
        measuring, asleep = self["POWER_CTL.measure"], self._events.asleep
        hz = self.get_quantity("POWER_CTL.wakeup" if asleep else "BW_RATE.rate")
        detecting = measuring and any(self[f"INT_ENABLE.{event}"] for event in _THRESHOLDS)
        self._output.set_rate(hz if measuring else 0, now_ns, 1 / hz + TURN_ON_SECONDS)
        self._detector.set_rate((hz if asleep else DETECTOR_HZ) if detecting else 0, now_ns)

    def bad_settings(self) -> Iterator[str]:
        for event, name in _THRESHOLDS.items():
            if self[f"INT_ENABLE.{event}"] and self.known(name) and not self[name]:
                yield f"the {event} interrupt misbehaves while {name} is 0; set a threshold"
        if self["FIFO_CTL.fifo_mode"] == "trigger" and not self["FIFO_CTL.samples"]:
            yield "trigger mode misbehaves while FIFO_CTL.samples is 0; set it"

    def _format(self) -> tuple[float, int, int]:
        """The counts for 1 g, how many bits they have, and how far up the word they lie."""
        doublings = self["DATA_FORMAT.range"]
        if self["DATA_FORMAT.full_res"]:
            counts_per_g, bits = FULL_RESOLUTION_COUNTS_PER_G, 10 + doublings
        else:
            counts_per_g, bits = FULL_RESOLUTION_COUNTS_PER_G >> doublings, 10
        return counts_per_g, bits, 16 - bits if self["DATA_FORMAT.justify"] else 0

    # Sampling.

    def _sensed(self) -> Vector:
        testing = self["DATA_FORMAT.self_test"]
        return [
            g + self.get_quantity(f"OFS{axis}") + (force if testing else 0)
            for g, axis, force in zip(self.acceleration, "XYZ", SELF_TEST_G, strict=True)
        ]

    def _sample(self, count: int) -> None:
        sensed = self._sensed()
        counts_per_g, bits, shift = self._format()
        words = [to_word(g * counts_per_g, bits, shift) for g in sensed]
        if self._output.hz > FASTEST_ON_I2C_HZ and counts_per_g == FULL_RESOLUTION_COUNTS_PER_G:
            words = [word & ~(1 << shift) for word in words]
        asleep = self._events.asleep
        if asleep or self.fifo.mode == "bypass":
            self._show(words)
        if not asleep:
            self.announce(DATA, count)
            self.fifo.push([words] * min(count, self.fifo.depth + 1))
            if self.fifo.filling and self["FIFO_CTL.fifo_mode"] == "trigger":
                self._output.step()  # Its own level may be the trigger.
            self._events.detect_inactivity(sensed)

    def _show(self, words: list[int]) -> None:
        for register, word in zip(DATA, words, strict=True):
            self.show(register, word)

    def fifo_mode(self) -> FifoMode:
        mode: FifoMode | str = self["FIFO_CTL.fifo_mode"]
        if mode == "trigger":
            if not self._triggered and self.is_interrupting(self["FIFO_CTL.trigger"]):
                self._triggered = True
                self.fifo.keep_last(self["FIFO_CTL.samples"])
            return "fifo" if self._triggered else "stream"
        if mode == "bypass":
            self._triggered = False
            return "bypass"
        return "fifo" if mode == "fifo" else "stream"

    # Interrupts.

    def _sources(self) -> set[str]:
        queued = self.fifo.mode != "bypass"
        levels = {
            "data_ready": (self.fifo if queued else self.ready) and not self._events.asleep,
            "watermark": len(self.fifo) >= self["FIFO_CTL.samples"],
            "overrun": len(self.fifo) >= FIFO_DEPTH if queued else self.overrun,
        }
        return self._events.pending | {name for name, active in levels.items() if active}

    def is_interrupting(self, pin: str) -> bool:
        return any(
            self[f"INT_ENABLE.{source}"] and self[f"INT_MAP.{source}"] == (pin == "INT2")
            for source in self._sources()
        )

    # Reading.

    def on_start(self, address: int, read: bool) -> bool:
        if self._last_byte is not None:
            self._left_at, self._last_byte = self._last_byte, None
        return super().on_start(address, read)

    def before_byte_read(self, register: Register | None, index: int) -> None:
        super().before_byte_read(register, index)
        if register in DATA:
            if self._last_byte is None:
                self._take_sample()
            self._last_byte = self.pointer

    def _take_sample(self) -> None:
        """A message has come to the data, and gets one sample however little of it it reads."""
        self.acknowledge(*DATA)
        if self.fifo.mode == "bypass":
            return
        if self._left_at is not None and self.pointer == self._left_at + 1:
            self.report(
                self.PARTIAL_ENTRY,
                "the rest of the entry before is lost; read all six bytes in one burst",
            )
        if self.fifo:
            self._show(self.fifo.pop())
        elif self._output.count and not self._events.asleep:
            self.report_empty_fifo("read no more than FIFO_STATUS.entries")

    def holds_result(self, register: Register) -> bool:
        return self.fifo.mode != "bypass" or super().holds_result(register)

    def on_register_read(self, register: Register) -> None:
        if register is INT_SOURCE:
            self.set_flags("INT_SOURCE", self._sources())
        elif register is FIFO_STATUS:
            self["FIFO_STATUS.fifo_trig"] = self._triggered
            self["FIFO_STATUS.entries"] = min(len(self.fifo), FIFO_DEPTH)

    def on_byte_sent(self, register: Register, byte: int) -> None:
        if register is INT_SOURCE:
            self._events.pending.clear()

    def burst_quantities(self, names: set[str]) -> Iterator[Quantity]:
        counts_per_g, _, shift = self._format()
        for axis, register in zip(AXES, DATA, strict=True):
            if self.known("DATA_FORMAT") and self.read_whole(register):
                g = (self[register.name] >> shift) / counts_per_g
                yield Quantity(f"accel_{axis}", g, "g", 3)
