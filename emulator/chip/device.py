"""The base of every chip model."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

from i2clab.emulator.chip.byte_sources import ByteSource
from i2clab.emulator.chip.context import BusContext, Reports, Timekeeper
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.screen import Screen
from i2clab.emulator.chip.signals import Wave
from i2clab.emulator.chip.timing import Timed
from i2clab.protocols.addresses import (
    TEN_BIT,
    address_key,
    eight_bit_hint,
    format_addresses,
    format_key,
)
from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.errors import DeclarationError, InputError, choices
from i2clab.protocols.findings import SEVERITIES, Rule
from i2clab.protocols.registers import Layout
from i2clab.protocols.units import to_ns


class Lamp(NamedTuple):
    """An LED as a display shows it.

    Args:
        name: Its label.
        colour: A word, such as ``red`` or ``white``.
        brightness: The mean, from 0.0 to 1.0.
        blink: A wave that is high while it is lit, if the eye can follow that.
    """

    name: str
    colour: str
    brightness: float
    blink: Wave | None = None


class Device(Timed):
    """A chip as the bus sees it: a handful of hooks.

        class Latch(Device):
            addresses = [0x20]

            def on_reset(self):
                self.value = 0xFF

            def on_write(self, byte):
                self.value = byte
                return True

            def on_read(self):
                return self.value

    A chip with a register pointer needs less: see `RegisterDevice`. `Option` and `Rule` class
    attributes declare its options and rules.

    Args:
        address: One of the class's ``addresses``; by default the first.
        **options: Values for its options, and levels for its input pins.

    Raises:
        InputError: The address, an option or a pin cannot be used.
    """

    name = "device"
    """The chip's name in a SPEC. By default, the class name in lower case."""
    addresses: Sequence[int] = (*range(0x08, 0x78),)
    """Where the chip can sit; the first is the default. Empty for a chip with no I2C."""
    ten_bit = False
    address_pins: ClassVar[Sequence[str]] = ()
    """The pins that choose among `addresses`, lowest bit first."""
    max_speed: ClassVar[int | None] = None
    min_speed: ClassVar[int | None] = None
    """The slowest clock that the datasheet allows, in Hz."""
    needs_high_speed_code: ClassVar[bool] = False
    """Whether it follows a clock above 400 kHz only after a high-speed controller's code."""
    linux: ClassVar[LinuxBinding | None] = None
    """How a kernel driver finds it."""
    non_volatile: ClassVar[bool] = False
    """Whether the real chip keeps what is written through a power cycle."""
    terse: ClassVar[bool] = False
    """Whether ``decode`` prints only what the chip explains, and not its many transfers."""
    works_at_address_zero: ClassVar[bool] = False
    """Whether a driver can use it wholly through address 0, which is else the general call."""
    explains_refusals: ClassVar[bool] = False
    """Whether its own rules judge each refused byte in a capture, so the bus's need not."""

    _options: ClassVar[dict[str, Option[Any]]] = {}
    _byte_hooks: ClassVar[set[str]] = {"on_write", "on_read", "observe_write", "observe_read"}
    """The hooks that `observe_message` stands in for."""
    _register_files: tuple[Any, ...] = ()
    _channel_label = ""
    """In a replay: the channel that tells it from other such chips at its address."""
    _on_main_bus = False
    """Whether the user says that it is behind no multiplexer."""
    _history_known = True
    _captured_byte: int | None = None

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__.lower()
        members = {k: v for base in reversed(cls.__mro__) for k, v in vars(base).items()}
        cls._options = {k: v for k, v in members.items() if isinstance(v, Option)}
        cls._drop_if_outdated("observe_message", cls._byte_hooks)
        cls._drop_if_outdated("refuses_until_ns", {"on_start", "observe_start"})
        cls._pin_table = {pin.name.upper().replace("_", "-"): pin for pin in cls.pins}
        for limit in ("max_speed", "min_speed"):
            if not isinstance(getattr(cls, limit), int | float | Option | None):
                raise DeclarationError(f"{cls.name}: {limit} must be a number of Hz, like 400_000")
        if not isinstance(cls.linux, LinuxBinding | None):
            raise DeclarationError(f'{cls.name}: write linux like LinuxBinding("vendor,chip")')
        for pin in cls.pins:
            if pin.direction not in ("in", "out", "io") or not isinstance(pin.idle, bool | float):
                raise DeclarationError(
                    f"{cls.name}: pin {pin.name} needs a direction of in, out or io, and an idle "
                    "level of True, False or volts as a float"
                )
        cls._idle = {pin.name: pin.idle for pin in cls.pins}
        if not isinstance(cls.addresses, Sequence):
            raise DeclarationError(f"{cls.name}: addresses must be a list or range, like [0x48]")
        if cls.address_pins and len(cls.addresses) % (1 << len(cls.address_pins)):
            raise DeclarationError(f"{cls.name}: give an address for each setting of address_pins")
        if missing := [name for name in cls.address_pins if name not in cls._idle]:
            raise DeclarationError(
                f"{cls.name}: address pin {missing[0]} is missing; add it to pins"
            )
        if not cls.ten_bit and (wide := [a for a in cls.addresses if a > 0x7F]):
            hint = eight_bit_hint(wide[0]) if wide[0] <= 0xFF else "set ten_bit = True"
            raise DeclarationError(f"{cls.name}: in addresses, {hint}")
        for rule in members.values():
            if isinstance(rule, Rule) and rule.severity not in SEVERITIES:
                fix = choices(rule.severity, SEVERITIES)
                raise DeclarationError(f"{cls.name}: rule {rule.id} has no valid severity; {fix}")

    @classmethod
    def _drop_if_outdated(cls, hook: str, replaced: set[str]) -> None:
        """Drop an inherited ``hook`` that would skip a ``replaced`` one which is overridden."""
        for base in cls.__mro__:
            if hook in vars(base):
                return
            if not replaced.isdisjoint(vars(base)):
                setattr(cls, hook, getattr(Device, hook))
                return

    def __init__(self, address: int | None = None, **options: Any) -> None:
        super().__init__()
        self._context = BusContext(Timekeeper(), Reports())
        self._bus_number: int | None = None
        self._pinned_inputs = {name.upper().replace("_", "-") for name in options}
        self._set_address(self._checked(address))
        self._default_inputs()
        for name, option in self._options.items():
            if name in options:
                vars(self)[name] = option.check(self.name, options.pop(name))
            else:
                vars(self).setdefault(name, option.default)
        for name, given in options.items():
            if name.upper().replace("_", "-") not in self._pin_table:
                inputs = [pin.name.lower() for pin in self.pins if pin.direction == "in"]
                fix = choices(name, [*self._options, *inputs])
                raise InputError(f"{self.name} has no option or pin {name!r}; {fix}")
            self.preset_pin(name, given)
        if options:
            self._read_straps()
            if address not in (None, self.address):
                raise InputError(
                    f"the address pins make it {self}, not {address:#04x}; give one or the other"
                )
        self.on_reset()

    def _checked(self, address: int | None) -> int | None:
        if not self.addresses:
            if address is not None:
                raise InputError(f"{self.name} has no I2C, so no address; leave it out")
            return None
        if address is None:
            address = self.addresses[0]
        marked = address_key(address, self.ten_bit)
        if address in self.addresses or self.addresses is Device.addresses:
            return marked
        if address >> 1 in self.addresses:
            raise InputError(f"{self.name}: {eight_bit_hint(address)}")
        raise InputError(
            f"{self.name} cannot have the address {format_key(marked)}; "
            f"use {format_addresses(self.addresses)}"
        )

    def _set_address(self, marked: int | None) -> None:
        self._bus_address = marked
        self._label = self.name if marked is None else f"{self.name}@{format_key(marked)}"
        self._label += self._channel_label and f"/{self._channel_label}"

    def _set_channel_label(self, place: str) -> None:
        self._channel_label = place
        self._set_address(self._bus_address)

    def _default_inputs(self) -> None:
        if self.address_pins:
            strap = self.addresses.index(self.address)
            for bit, name in enumerate(self.address_pins):
                self._inputs[name] = bool(strap >> bit & 1)

    # Bus events: what a chip overrides.

    def on_reset(self) -> None:
        """Take the power-on state. Also called once by the constructor."""

    def on_start(self, address: int, read: bool) -> bool:
        """A START has named its ``address``, to ``read`` or write. Return True to acknowledge."""
        return True

    def on_write(self, byte: int) -> bool:
        """A ``byte`` has arrived. Return whether the chip acknowledges."""
        return True

    def on_read(self) -> int:
        """Return the next byte to send."""
        return 0xFF

    def on_break(self) -> None:
        """The chip's message ended with a repeated START or inside a byte."""

    def on_stop(self) -> None:
        """A transfer in which the chip took part ended with a STOP."""

    def on_timeout(self) -> None:
        """Its `interface_timeout` has run out. By default the transfer is broken off and ended."""
        self.on_break()
        self.on_stop()

    def on_option(self, name: str) -> None:
        """The option ``name`` was assigned after construction."""
        self.outputs_changed()

    def listens(self) -> Iterable[int]:
        """The addresses that the chip answers now. Call `readdress` when they change."""
        return () if self.address is None else (self.address,)

    def overhears(self) -> Iterable[int]:
        """Addresses that it shares with other chips by design, such as the general call."""
        return ()

    def downstream(self, connected: bool) -> Iterable["Device"]:
        """Return the chips behind a multiplexer: only those ``connected`` now, or all."""
        return ()

    def byte_source(self) -> ByteSource:
        """Tell the fuzzer what the byte that `on_read` is about to send stands for.

        The bases for registers and commands work this out from the schemas.
        """
        return ByteSource("data")

    def on_byte_replaced(self, byte: int) -> None:
        """The fuzzer has sent ``byte`` in place of what `on_read` just gave, such as a length."""

    # Replay of a capture: what a chip overrides where the model cannot know the answer.

    def forget(self, from_power_on: bool) -> None:
        """A capture begins. What came before is unknown, unless it begins ``from_power_on``."""
        self._history_known, self._started_up_ns = from_power_on, 0
        for register_file in self._register_files:
            register_file.forget(from_power_on)

    def _go_on_from_reset(self) -> None:
        """The real chip was reset some time ago: its registers are known, and nothing else is."""
        self.reset()
        files, self._register_files = self._register_files, ()
        self.forget(True)
        self._register_files, self._history_known = files, False

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        """As `on_start` with ``address`` and ``read``, told whether the real chip ``acked``.

        Return the same answer, if the datasheet allows it.
        """
        return self.on_start(address, read)

    def observe_write(self, byte: int, acked: bool) -> bool:
        """As `on_write` with ``byte``, told whether the real chip ``acked``.

        Return the same answer, if the datasheet allows it.
        """
        return self.on_write(byte)

    _sent_wrong_checksum = False
    """In a replay, the real chip has done so in the message that is being read."""

    def observe_read(self, byte: int) -> int:
        """As `on_read`, told the ``byte`` that the real chip sent. Return the model's."""
        self._captured_byte = byte
        try:
            return self.on_read()
        finally:
            self._captured_byte = None

    def observe_message(self, data: bytes, read: bool) -> bytes | None:
        """Take all the data of a message in one call, which makes a long capture much faster.

        A replay offers each message that was acknowledged throughout, unless a timer or a pin
        change falls inside it. The clock stands at the address byte. A subclass that overrides a
        hook for single bytes or registers does not inherit this one, so that it sees each of them.

        Args:
            data: What was written, or what the real chip sent.
            read: Whether the message is a read.

        Returns:
            The data as the model has it. Or None, with nothing changed, to get it byte by byte,
            as a message that breaks a rule should come.
        """
        return None

    def refuses_until_ns(self) -> int:
        """Return until when it is busy and refuses its address. A replay skips such polls."""
        return 0

    # What a chip calls.

    @property
    def in_replay(self) -> bool:
        """Whether it follows a capture, in which a real chip may be faster than the model."""
        return self._context.replaying

    @property
    def history_known(self) -> bool:
        """False in a replay that has not seen the chip's power-on or a reset."""
        return self._history_known

    def volatile_byte(self, byte: int) -> int:
        """From `on_read`: return ``byte``, or in a replay what the real chip sent in its place."""
        return byte if self._captured_byte is None else self._captured_byte

    def soft_reset(self) -> None:
        """Take the power-on state on a command, and stay in the transfer."""
        self._resets += 1
        self._conversions, self._history_known = (), True
        self.on_reset()
        self._context.reroute()
        self.outputs_changed()

    def stretch(self, seconds: float) -> None:
        """From `on_start`, `on_write` or `on_read`: hold SCL low for ``seconds``."""
        self._context.stretch_ns = max(self._context.stretch_ns, to_ns(seconds))

    def readdress(self) -> None:
        """Tell the bus that `listens`, `overhears` or `downstream` has changed."""
        self._context.reroute()

    def add_downstream(self, device: "Device", channel: "list[Device]") -> None:
        """For a multiplexer: append ``device`` to the list ``channel``, and bring it onto this bus.

        Raises:
            InputError: It is no chip, or is on this bus already.
        """
        channel.append(newcomer(device, self._context, self))
        self._context.adopt(device)

    def _pin_changed(self, name: str, level: bool | float) -> None:
        if name in self.address_pins:
            self._read_straps()
            self.readdress()
        self.on_pin(name, level)

    def _read_straps(self) -> None:
        if self.address_pins:
            count = len(self.address_pins)
            strap = sum(bool(self._inputs[pin]) << bit for bit, pin in enumerate(self.address_pins))
            index = self.addresses.index(self.address) >> count << count | strap
            self._set_address(address_key(self.addresses[index], self.ten_bit))

    # What a user calls.

    @property
    def address(self) -> int | None:
        """The chip's address, or None if it has no I2C."""
        return None if self._bus_address is None else self._bus_address & ~TEN_BIT

    def reset(self) -> None:
        """Cycle the chip's power. In mid-transfer it lets go of the bus."""
        self._resets += 1
        self._conversions, self._history_known = (), True
        self._context.deselect(self)
        self._read_straps()
        self._start_up_from(self.now_ns)
        self.on_reset()
        self._context.reroute()
        self.outputs_changed()

    def _reset_unnoticed(self) -> None:
        """As `reset`, where the driver has no way to know that it should wait."""
        self.reset()
        self._started_up_ns = 0

    def layouts(self) -> Sequence[Layout]:
        """The chip's command bytes and registers."""
        return ()

    def lamps(self) -> list[Lamp]:
        """The chip's LEDs now, for displays."""
        return []

    def screen(self) -> Screen | None:
        """What a display shows now, even if that is blank. Other chips give None."""
        return None

    def status(self) -> dict[str, float | str]:
        """What a pin-driven chip is doing, for the timeline of a capture."""
        return {}

    def snapshot(self) -> dict[str, object]:
        """What a driver has set, by name. Two runs with the same effect give equal snapshots."""
        return {}

    def contents(self) -> Callable[[str], int | None]:
        """A look-up, fixed as of now, from a name given to `explain` to the value held there."""
        return self.snapshot().get  # type: ignore[return-value]

    def __str__(self) -> str:
        return self._label

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"


def newcomer(device: object, place: BusContext, parent: Device | None = None) -> Device:
    """A user's chip, checked before it joins this bus."""
    if not isinstance(device, Device):
        raise InputError(f"{device!r} is not a chip; give an instance, like CAT9532(0x60)")
    if device._context is place or device is parent:
        raise InputError(f"{device} is on this bus already; make a second chip")
    return device
