"""Commands, for chips that have no register pointer."""

from typing import Any, Literal

import construct as cs

from i2clab.protocols.checksums import NO_CHECKSUM as NO_CHECKSUM
from i2clab.protocols.checksums import PEC as PEC
from i2clab.protocols.checksums import Crc8 as Crc8
from i2clab.protocols.errors import DeclarationError
from i2clab.protocols.registers import Layout


class Setting(Layout):
    """A value that the chip keeps. A command that ``takes`` it sets it, and a ``reply`` gives it.

        ALTITUDE = Setting("ALTITUDE", Int16ub, reset=0)

    A write leaves ``Padding`` and fields with ``access="ro"`` as they are.

    Args:
        name: Its name in the chip's ``settings``.
        schema: Any construct of fixed size, without checksums.
        reset: Its value after a reset.
        help: A note for ``i2clab devices``.
    """

    def after_write(self, old: int, written: int) -> int:
        """Return what it holds once ``written`` has gone over ``old``."""
        kept = self.reserved | sum(s.mask for s in self.fields.values() if s.meaning.access == "ro")
        return old & kept | written & ~kept


class Command:
    """One row of a datasheet's command table.

        Command("MEASURE", "24 00", reply=Struct("temperature" / Int16ub), time=0.0125)

    Args:
        name: The datasheet's name for it.
        code: A byte, bytes, or hex. None stands for a read that follows no command. Two commands
            may share a code if only one of them takes data.
        takes: The data that follows the code: a schema without its checksums, or a `Setting`.
        reply: What a read then gives, likewise.
        low_bits: So many of the code's last bits carry the field ``value``.
        time: For how many seconds it keeps the chip busy.
        busy: Meanwhile the chip does not acknowledge (``nack``), refuses only reads
            (``nack-read``), holds SCL when read (``stretch``), or goes on answering (``answer``).
        wait: For how many seconds the datasheet says to leave the chip alone. A transfer that
            comes sooner gets a finding if the chip takes it, unless the driver polls.
        checksum: Replaces the chip's own.
        volatile: If False, a replay checks the reply against the model's.
        help: A note for ``i2clab devices``.

    Raises:
        DeclarationError: The code, ``busy`` or ``low_bits`` is invalid.
    """

    def __init__(
        self,
        name: str,
        code: int | bytes | str | None,
        *,
        takes: Any = None,
        reply: Any = None,
        low_bits: int = 0,
        time: float = 0.0,
        busy: Literal["nack", "nack-read", "stretch", "answer"] = "nack",
        wait: float = 0.0,
        checksum: Crc8 | None = None,
        volatile: bool = True,
        help: str = "",
    ) -> None:
        try:
            self.code = (
                bytes.fromhex(code)
                if isinstance(code, str)
                else bytes([code] if isinstance(code, int) else code or ())
            )
        except (ValueError, TypeError):
            self.code = b""
        if not self.code and (code is not None or reply is None):
            raise DeclarationError(f'{name}: {code!r} is no code; write it like 0xE3 or "24 00"')
        if busy not in ("nack", "nack-read", "stretch", "answer"):
            raise DeclarationError(
                f"{name}: busy={busy!r} is unknown; use nack, nack-read, stretch or answer"
            )
        if low_bits and (
            not 0 < low_bits < 8 or takes is not None or _last(self.code) % 2**low_bits
        ):
            raise DeclarationError(
                f"{name}: low_bits={low_bits!r} needs 1 to 7 zero bits at the code's end, "
                "and no takes="
            )
        self.low_bits = low_bits
        self.name, self.time, self.busy, self.help = name, time, busy, help
        self.checksum, self.volatile, self.wait = checksum, volatile, wait
        self.takes, self.reply = _layout(name, takes), _layout(name, reply)

    def codes(self) -> list[bytes]:
        """Its code with each value of the low bits."""
        values = range(1 << self.low_bits) if self.code else ()
        return [self.code[:-1] + bytes([self.code[-1] | value]) for value in values]

    def layout(self) -> Layout:
        """Its code, for tables and generated traffic."""
        if self.reply and not self.code:
            return Layout(self.name, self.reply.schema, help=self.help)
        notes = [self.help] if self.help else []
        for verb, part in (("takes", self.takes), ("gives", self.reply)):
            notes += [f"{verb} {_contents(part)}"] if part else []
        notes += [f"{self.time * 1000:g} ms"] if self.time else []
        notes += [f"wait {self.wait * 1000:g} ms"] if self.wait > self.time else []
        carried = ["value" / cs.BitsInteger(self.low_bits)] if self.low_bits else []
        schema = cs.BitStruct(cs.Padding(8 * len(self.code) - self.low_bits), *carried)
        return Layout(self.name, schema, reset=self.code, help="; ".join(notes))

    def __repr__(self) -> str:
        return f"<Command {self.name}>"


def _last(code: bytes) -> int:
    return code[-1] if code else -1


def _layout(name: str, schema: Any) -> Layout | None:
    return schema if schema is None or isinstance(schema, Layout) else Layout(name, schema)


def _contents(layout: Layout) -> str:
    return layout.name if isinstance(layout, Setting) else ", ".join(layout.fields)
