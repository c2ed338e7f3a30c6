"""Writing a learned chip as Python. Nothing from the capture gets into it but numbers."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby

from i2clab.captures.learning.commands import CommandSet, Heard
from i2clab.captures.learning.exchanges import Exchange, Habits, habits
from i2clab.captures.learning.registers import RegisterMap, Seen, Shape
from i2clab.emulator.chip.derived.learned import ANY_WRITE, UNASKED
from i2clab.emulator.chip.derived.playback import shorten
from i2clab.emulator.chip_source import WIDTH, call, comment, indented, integer, pointer_schema
from i2clab.emulator.report import plural
from i2clab.protocols.addresses import TEN_BIT, format_key
from i2clab.protocols.errors import listing

_LEAST_BLOCK, _MEMORY, _LARGEST_BLOCK = 4, 16, 1024
Played = dict[str, Sequence[bytes]]


def register_class(
    name: str, address: int | None, said: Sequence[Exchange], found: RegisterMap, dumped: bool
) -> list[str]:
    """Return the lines of a class for the registers that were ``found``."""
    shape = found.shape
    groups = list(_groups(found.registers, shape, dumped))
    lines = _head(name, "LearnedRegisters", address, "A chip with registers.")
    lines += _pointer_lines(shape, said, any(len(group) > 1 for group in groups))
    played: Played = {UNASKED: [bytes([byte]) for byte in found.unasked]}
    rows = [row for group in groups for row in _register_rows(group, shape, played, dumped)]
    lines += ["    registers = (", *rows, "    )"]
    found_habits = habits(said, lambda write: ANY_WRITE if len(write.data) > shape.size else "")
    unseen = _gaps([seen.pointer for seen in found.registers], 1 << shape.bits)
    never = [f"the registers {listing(unseen, 8)}"] if unseen else []
    never += [] if any(seen.written for seen in found.registers) else ["any write"]
    return lines + _tail(played, found_habits, never)


def command_class(
    name: str, address: int, said: Sequence[Exchange], found: CommandSet
) -> list[str]:
    """Return the lines of a class for the commands that were ``found``."""
    kind = f"commands of {plural(found.size, 'byte')}" if found.commands else "no register pointer"
    lines = _head(name, "LearnedCommands", address, f"A chip with {kind}.")
    lines += comment(f"Guess: {kind}, since that explains the traffic better than registers.")
    played: Played = {UNASKED: found.unasked}
    if found.commands:
        rows = [row for heard in found.commands for row in _command_rows(heard, played)]
        lines += ["    commands = (", *rows, "    )"]

    def cause(write: Exchange) -> str:
        return _command_name(write.data[: found.size]) if found.size else ANY_WRITE

    never = ["other commands"] if found.commands else []
    never.append("what a write changes")
    never += [] if any(played.values()) else ["any read"]
    return lines + _tail(played, habits(said, cause), never)


def _head(name: str, base: str, address: int | None, summary: str) -> list[str]:
    lines = [f"class {name}({base}):", f'    """{summary}"""', ""]
    if address is None:
        return lines + comment("The dump names no address, so give one in the SPEC.")
    ten_bit = ["    ten_bit = True"] if address & TEN_BIT else []
    return [*lines, f"    addresses = ({format_key(address)},)", *ten_bit]


def _pointer_lines(shape: Shape, said: Sequence[Exchange], blocks: bool) -> list[str]:
    schema = pointer_schema(shape.size, shape.bits, shape.increment is None)
    lines = comment(f"Guess: a pointer of {shape.bits} bits, which explains the traffic best.")
    lines.append(f"    pointer_schema = {schema}")
    if shape.increment is not None:
        longest = max(e.length_after(shape.size) for e in said)
        why = (
            "from the bursts"
            if longest > max(shape.width, 1) and shape.width
            else "no burst shows it"
        )
        lines.append(f"    auto_increment = {shape.increment}  # Guess: {why}.")
    if shape.page:
        lines.append(f"    page = {shape.page}  # Guess: writes wrap within it.")
    return [*lines, "    byte_addressed = True"] if blocks else lines


def _groups(registers: Sequence[Seen], shape: Shape, dumped: bool) -> Iterator[Sequence[Seen]]:
    """Neighbours that were only ever read together, or a stretch of plain bytes, become one."""

    def bond(numbered: tuple[int, Seen]) -> object:
        number, seen = numbered
        run = seen.pointer - number, seen.pointer // _LARGEST_BLOCK
        if shape.width != 1 or shape.increment is False:
            return number
        if seen.messages in live and not seen.written:
            return run, seen.messages
        if seen.varies | seen.clears | seen.fixed:
            return number
        return run, "plain", seen.written and not memory, seen.pointer // _MEMORY if dumped else 0

    live = {s.messages for s in registers if s.varies and len(set(s.messages)) == len(s.messages)}
    memory = len(registers) >= 6 * _MEMORY
    for _, run in groupby(enumerate(registers), bond):
        group = [seen for _, seen in run]
        if len(group) >= _LEAST_BLOCK or any(seen.varies for seen in group):
            yield group
        else:
            yield from ([seen] for seen in group)


def _register_rows(group: Sequence[Seen], shape: Shape, played: Played, dumped: bool) -> list[str]:
    first, size = group[0], sum(seen.width for seen in group)
    place = f"{first.pointer:0{2 * shape.size}X}"
    reset = b"".join(seen.first.to_bytes(seen.width) for seen in group)
    written, varies = any(s.written for s in group), any(s.varies for s in group)
    schema = integer(size) if len(group) == 1 else f"Bytes({size})"
    access = ""
    if varies:
        columns = ([value.to_bytes(seen.width) for value in seen.reads] for seen in group)
        played[f"REG_{place}"] = [b"".join(row) for row in zip(*columns, strict=True)]
    if written and (varies or first.clears | first.fixed):
        schema = _bit_struct(first)
        kinds = {"clear themselves": first.clears, "stay set": first.fixed}
        kinds["are changed by the chip, and played"] = first.varies
        note = "Guess: " + "; ".join(f"the bits 0x{m:02X} {k}" for k, m in kinds.items() if m)
    elif varies:
        access, note = 'access="ro"', "Changed by the chip, and played"
    elif written:
        back = any(seen.read_back for seen in group)
        note = "Reads back as written" if back else "Guess: reads back as written"
    elif dumped or size > 2 * _MEMORY:
        note = "Guess: can be written"
    else:
        access = 'access="ro", volatile=False'
        note = f"Guess: constant, as in {plural(len(first.reads), 'read')}"
    head = f'"REG_{place}", 0x{place}'
    if len(group) == 1:
        value = [f"reset=0x{reset.hex().upper()}"]
    else:
        value = _text(
            reset.hex(" ", -8 if size > _MEMORY else 1).upper().split(),
            "reset=bytes.fromhex(",
            ")",
            12,
        )
    return call(
        "Register",
        [[head], schema.split("\n"), value if any(reset) else [], [access] if access else []],
        note,
    )


def _bit_struct(seen: Seen) -> str:
    def setting(bit: int) -> str:
        masks = {
            'access="sc"': seen.clears,
            'access="ro"': seen.fixed,
            "volatile=True": seen.varies,
        }
        return next((text for text, mask in masks.items() if mask >> bit & 1), "")

    rows = []
    for text, run in groupby(reversed(range(8 * seen.width)), setting):
        bits = list(run)
        name = f"bit{bits[0]}" if len(bits) == 1 else f"bits{bits[0]}_{bits[-1]}"
        schema = "Flag" if len(bits) == 1 else f"BitsInteger({len(bits)})"
        rows.append(f'    "{name}" / ' + (f"Field({schema}, {text})," if text else f"{schema},"))
    return "\n".join(["BitStruct(", *rows, ")"])


def _command_name(code: bytes) -> str:
    return f"CMD_{code.hex().upper()}"


def _command_rows(heard: Heard, played: Played) -> list[str]:
    name = _command_name(heard.code)
    played[name] = heard.replies
    parts, notes = [f'"{name}", "{heard.code.hex(" ").upper()}"'], []
    if heard.takes:
        parts.append(f"takes=Bytes({heard.takes})")
    if size := max(map(len, heard.replies), default=0):
        words = heard.checksum and heard.checksum.every == 2 and size in (2, 4, 6)
        fields = ", ".join(f'"word{n}" / Int16ub' for n in range(size // 2))
        parts.append(f"reply=Struct({fields})" if words else f"reply=Bytes({size})")
    if crc := heard.checksum:
        parts.append(f"checksum=Crc8(0x{crc.polynomial:02X}, 0x{crc.initial:02X}, {crc.every})")
        notes.append("Every checksum was right")
    if heard.hold_ns:
        parts.append(f'time={heard.hold_ns / 1e9:.3g}, busy="stretch"')
        notes.append("Guess: the pause before the reply is the chip's")
    return call("Command", [[part] for part in parts], ". ".join(notes))


def _tail(played: Played, found: Habits, never: Sequence[str]) -> list[str]:
    lines = []
    if any(played.values()):
        lines += comment("What the chip sent, read by read. The last value stays.")
        lines.append("    played = {")
        for name, values in ((name, values) for name, values in played.items() if values):
            words = shorten([value.hex().upper() for value in values])
            lines += indented(_text(words, f'"{name}": (', "),", 8, f'"{name}": ', ","), 8)
        lines.append("    }")
    if found.busy:
        lines += comment("Guess: it refuses its address after these, for about so many seconds.")
        lines.append("    busy = {")
        for name, (least, most, polls) in found.busy.items():
            opening = f'"{name}": Busy({least}, {most}, polls='
            lines += indented(_text(polls.split(), opening + "(", ")),", 8, opening, "),"), 8)
        lines.append("    }")
    if found.refusals:
        lines += comment("NACKs with no known cause, by message: A is the address, 0 a first byte.")
        lines += indented(_text(found.refusals, "refusals = (", ")", 4, "refusals = ", ""), 4)
    return lines + comment(f"Never shown: {'; '.join([*never, 'pins; what the values mean'])}.")


def _text(words: Sequence[str], opening: str, closing: str, indent: int, *short: str) -> list[str]:
    """A string literal: on one line, between the ``short`` pair if given, or else wrapped."""
    before, after = short or (opening, closing)
    line = f'{before}"{" ".join(words)}"{after}'
    if len(line) + indent < WIDTH:
        return [line]
    width = min(WIDTH - indent - 7, WIDTH if short else 4 * 17)
    rows = textwrap.wrap(" ".join(words), width, break_long_words=False, break_on_hyphens=False)
    return [opening, *(f'    "{row} "' for row in rows), closing]


def _gaps(taken: Sequence[int], end: int) -> list[str]:
    bounds = zip([-1, *taken], [*taken, end], strict=True)
    spans = [(low + 1, high - 1) for low, high in bounds if high - low > 1]
    return [f"0x{a:02X} to 0x{b:02X}" if b > a else f"0x{a:02X}" for a, b in spans]
