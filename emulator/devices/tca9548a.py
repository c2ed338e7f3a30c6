"""TI's TCA9548A and NXP's PCA9548A: an I2C switch with eight buses behind it."""

from collections.abc import Iterable, Sequence
from typing import Any

from i2clab.emulator.chip.byte_sources import ByteSource, Constraint
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_file import RegisterFile
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.registers import Layout
from i2clab.protocols.tca9548a import CONTROL, LINUX

CHANNELS = 8


class TCA9548A(Device):
    """I2C multiplexer with eight channels.

    mux = TCA9548A(0x70)
    mux.attach(3, LM75(0x48))
    bus = Bus(mux)
    bus.write(0x70, [1 << 3])
    bus.read(0x48, 2)
    """

    linux = LINUX
    addresses = range(0x70, 0x78)
    address_pins = ("A0", "A1", "A2")
    max_speed = 400_000
    pins = (
        *(Pin(name, "address") for name in address_pins),
        Pin("RESET", "disconnects every channel while low", idle=True),
    )

    NO_STOP = Rule(
        "select-without-stop",
        "warning",
        "A selection is followed by a repeated START.",
    )

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._behind: list[list[Device]] = [[] for _ in range(CHANNELS)]
        self.register_file = RegisterFile(self, [CONTROL])
        super().__init__(address, **options)

    @property
    def connected(self) -> list[int]:
        """The channels that are switched through."""
        return [channel for channel in range(CHANNELS) if self._active >> channel & 1]

    def _channels(self) -> Sequence[Sequence[Device]]:
        return self._behind

    def attach(self, channel: int, *devices: Device) -> None:
        """Put ``devices`` on the bus behind a ``channel``, 0 to 7.

        Raises:
            InputError: There is no such channel, or a chip is on this bus already.
        """
        if not isinstance(channel, int) or not 0 <= channel < CHANNELS:
            raise InputError(f"{self}: there is no channel {channel!r}; give 0 to 7")
        for device in devices:
            self.add_downstream(device, self._behind[channel])

    def downstream(self, connected: bool) -> Iterable[Device]:
        channels = self.connected if connected else range(CHANNELS)
        return [device for channel in channels for device in self._behind[channel]]

    def layouts(self) -> Sequence[Layout]:
        return (CONTROL,)

    def snapshot(self) -> dict[str, object]:
        return {"CONTROL": self._control}

    def on_reset(self) -> None:
        self.register_file.reset()
        self._active = 0
        self._early: Finding | None = None

    def on_pin(self, name: str, level: bool | float) -> None:
        if name == "RESET":
            self.reset()

    def on_start(self, address: int, read: bool) -> bool:
        self.withdraw(self._early)  # Reading the selection back needs no STOP.
        self._early = None
        return bool(self.get_pin("RESET"))

    def on_write(self, byte: int) -> bool:
        self.register_file.store(CONTROL, byte)
        self.explain("write", "CONTROL", byte, CONTROL.describe)
        return True

    def on_read(self) -> int:
        known, byte = self.register_file.known(CONTROL), self.register_file.read(CONTROL)
        if not known:
            self._switch()
        self.explain("read", "CONTROL", self._control, CONTROL.describe)
        return byte

    def byte_source(self) -> ByteSource:
        return ByteSource(CONTROL.name, constraint=Constraint.READ_BACK)

    def on_break(self) -> None:
        if self._control != self._active:
            text = "channels switch only at a STOP; end the transfer before using them"
            self._early = self.report(self.NO_STOP, text)

    def on_stop(self) -> None:
        self._early = None
        self._switch()

    @property
    def _control(self) -> int:
        return self.register_file.values[CONTROL.name]

    def _switch(self) -> None:
        if self._active != self._control:
            self._active = self._control
            self.readdress()
