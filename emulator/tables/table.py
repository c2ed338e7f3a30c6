"""What a file says of a chip's registers. None stands for what it does not say."""

import re
from dataclasses import dataclass, field

from i2clab.protocols.errors import InputError

WIDEST_REGISTER = 8 * 256
"""In bits."""
_MOST_REGISTERS = 65536
_LONGEST_QUOTE = 40
_ID = re.compile(
    r"(.*_)?(WHO_?AM_?I|(CHIP|DEV|DEVICE|PART|PROD|PRODUCT|MAN|MFR|MANUF\w*)_?ID)(_REG)?|ID", re.I
)


@dataclass(kw_only=True, eq=False)
class Entry:
    """What a register and a field have in common."""

    name: str
    place: str
    """Where the file has it, such as ``row 7``."""
    access: str | None = None
    reset: int | None = None
    volatile: bool | None = None
    signed: bool = False
    unit: str = ""
    scale: float = 1.0
    labels: dict[int, str] = field(default_factory=dict)
    help: str = ""


@dataclass(kw_only=True)
class FieldEntry(Entry):
    """Some bits of a register."""

    shift: int
    width: int
    reserved: bool = False

    @property
    def mask(self) -> int:
        return (1 << self.width) - 1 << self.shift


@dataclass(kw_only=True, eq=False)
class RegisterEntry(Entry):
    """A register, with as many of its fields as the file names."""

    address: int
    width: int | None = None
    bank: int | None = None
    fields: list[FieldEntry] = field(default_factory=list)

    @property
    def size(self) -> int:
        """Its bytes."""
        return -(-(self.width or 8) // 8)


@dataclass
class Table:
    """A file's registers, and what its reader has to tell the user."""

    path: str
    registers: list[RegisterEntry] = field(default_factory=list)
    order: str | None = None
    byte_addressed: bool | None = None
    width_known: bool = True
    pointer_bits: int = 8
    bank_field: str = ""
    usual_width: int | None = None
    """That of the registers that have none of their own."""
    notes: list[str] = field(default_factory=list)
    """What was guessed. Every command shows these."""
    details: list[str] = field(default_factory=list)
    """What was left out, which only ``learn`` shows."""

    def add(self, register: RegisterEntry) -> None:
        """Append a ``register``. Arrays and ranges may make any number of them from a small file.

        Raises:
            InputError: There are too many.
        """
        if len(self.registers) == _MOST_REGISTERS:
            raise self.error("", f"it has over {_MOST_REGISTERS} registers; cut it down")
        self.registers.append(register)

    def error(self, place: str, message: str) -> InputError:
        """Return the refusal of what stands at ``place``."""
        return InputError(f"{self._where(place)}: {message}")

    def note(self, place: str, message: str) -> None:
        """Tell the user of a guess about ``place``, or about the whole file if that is empty."""
        self.notes.append(f"{self._where(place)}: {message}")

    def _where(self, place: str) -> str:
        return f"{self.path}, {place}" if place else self.path


def identifier(text: str) -> str:
    """Return ``text`` as a name that a SPEC can hold."""
    return re.sub(r"\W+", "_", text).strip("_")


def quoted(text: str) -> str:
    """Return the beginning of ``text``, for a message."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def is_id(name: str) -> bool:
    """Return whether ``name`` is one that datasheets give to a chip's constant ID."""
    return bool(_ID.fullmatch(name))


def is_reserved(name: str) -> bool:
    """Return whether ``name`` only fills a gap."""
    words = r"reserved?|rsvd?|resv|res|rfu|unused|not[ _]?used|unimplemented|n/?a|none"
    return bool(re.fullmatch(rf"(?i)[\W_]*(({words})[\W_\d]*(\(.*\))?)?", name))
