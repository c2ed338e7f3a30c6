"""What can go wrong on a bus, and what a chip can be made to send."""

import re
from dataclasses import dataclass

from i2clab.emulator.bus.injector import Injector
from i2clab.protocols.errors import InputError, choices

VISIBLE = {
    "nack": "a NACK",
    "unplug": "the chip unplugged",
    "arbitration": "lost arbitration",
    "timeout": "a stretch past the time-out",
    "cut": "a STOP in mid-byte",
    "sda-stuck": "SDA stuck low",
    "scl-stuck": "SCL stuck low",
}
HIDDEN = {
    "flip": "the bits 0x{:02X} flipped",
    "read": "0x{:02X} read instead",
    "reset": "the chips reset",
}
STALL, HELD = "stall", "sda-held"
KINDS = (
    VISIBLE
    | {STALL: "the chips never finishing", HELD: "SDA held until it is clocked free"}
    | HIDDEN
)
WITH_VALUE = ("flip", "read")
_CLOCKS_TO_FREE = 9


@dataclass(frozen=True)
class Fault:
    """One fault, at one byte of one transfer. Both count from 0, and byte 0 is the address.

        bus.inject(Fault("nack", transfer=2, byte=1))      # written nack@2.1

    ``unplug``, ``stall``, ``sda-stuck`` and ``scl-stuck`` last until `Bus.heal`.

    Args:
        kind: One of the kinds in docs/fuzzing.md, such as ``"nack"``.
        transfer: The transfer that it hits.
        byte: The byte in that transfer.
        value: For ``flip`` the bits to flip, and for ``read`` the byte to be read.

    Raises:
        InputError: The kind is unknown, or a place or value is out of range.
    """

    kind: str
    transfer: int = 0
    byte: int = 0
    value: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"unknown fault {self.kind!r}; {choices(str(self.kind), KINDS)}")
        for name in ("transfer", "byte"):
            if not isinstance(place := getattr(self, name), int) or place < 0:
                raise InputError(f"{self.kind}: {name}={place!r} is no place; count from 0")
        if self.kind in WITH_VALUE and not (isinstance(self.value, int) and 0 <= self.value < 256):
            raise InputError(f"{self.kind} needs a byte as its value, like {self.kind}@0.1=0x80")
        if self.kind not in WITH_VALUE and self.value is not None:
            raise InputError(f"{self.kind} takes no value; leave it out")

    @classmethod
    def parse(cls, text: "str | Fault") -> "Fault":
        """The fault in a ``text`` like ``KIND@TRANSFER[.BYTE][=VALUE]``; `InputError` if none."""
        if isinstance(text, Fault):
            return text
        pattern = r"([a-z-]+)@(\d{1,9})(?:\.(\d{1,9}))?(?:=(0x[0-9a-f]{1,9}|0|[1-9]\d{0,8}))?"
        if not (match := re.fullmatch(pattern, str(text).strip().lower())):
            raise InputError(f"{text!r} is not a fault; write KIND@TRANSFER.BYTE, like nack@2.1")
        value = int(match[4], 0) if match[4] else None
        return cls(match[1], int(match[2]), int(match[3] or 0), value)

    @property
    def visible(self) -> bool:
        """Whether a controller can notice it."""
        return self.kind in VISIBLE or self.kind == HELD

    def describe(self) -> str:
        """It in words, as in a report."""
        place = f"byte {self.byte}" if self.byte else "the address"
        if self.kind == STALL:
            return f"the chips still answer, but finish nothing from transfer {self.transfer} on"
        return f"{KINDS[self.kind].format(self.value)} at {place} of transfer {self.transfer}"

    def strike(self, injector: Injector) -> None:
        """Take effect. The bus's ``injector`` calls this as the byte begins."""
        match self.kind:
            case "nack" | "unplug":
                injector.refuse, injector.unplug = True, injector.unplug or self.kind == "unplug"
            case "arbitration" | "cut":
                injector.line_fault = self.kind
            case "sda-stuck" | "scl-stuck":
                injector.stuck, injector.clocks_to_free = self.kind, 0
            case "timeout":
                injector.stretch_past_timeout()
            case "sda-held" if not any(self is earlier for earlier in injector.fired):
                injector.stuck, injector.clocks_to_free = "sda-stuck", _CLOCKS_TO_FREE
            case "stall":
                injector.stall_chips()
            case "flip":
                injector.flip ^= self.value or 0
            case "read":
                injector.replace = self.value
            case "reset":
                injector.reset_chips()

    def __str__(self) -> str:
        value = "" if self.value is None else f"=0x{self.value:02X}"
        return f"{self.kind}@{self.transfer}.{self.byte}{value}"


@dataclass(frozen=True)
class ChipReply:
    """Data that a chip sends in place of its own, from one byte of one transfer on."""

    transfer: int
    byte: int
    data: bytes
    lasting: bool = False
    """Whether it holds for all later reads of the same registers or command."""

    kind = "reply"
    visible = False

    @classmethod
    def parse(cls, text: "str | ChipReply") -> "ChipReply":
        pattern = r"(\d{1,9})\.(\d{1,9})=((?:[0-9A-Fa-f]{2})+)(,lasting)?"
        if not (match := re.fullmatch(pattern, str(text))):
            raise InputError(
                f"{text!r} is not a reply; write TRANSFER.BYTE=HEX, like 2.3=00FF or 2.3=80,lasting"
            )
        return cls(int(match[1]), int(match[2]), bytes.fromhex(match[3]), bool(match[4]))

    def __str__(self) -> str:
        text = f"{self.transfer}.{self.byte}={self.data.hex().upper()}"
        return f"{text},lasting" if self.lasting else text
